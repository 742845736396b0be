"""A pool of Ray actors, fed by a thread so that they work while the tuner thinks."""

import logging
import math
import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import count, islice
from queue import Empty, SimpleQueue
from types import ModuleType
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from shoptune.tuning.distributed.actor import Worker
from shoptune.tuning.distributed.capacity import PREFIX, actor_options, capacity, fair_share
from shoptune.tuning.distributed.file_transfer import FileBundle
from shoptune.tuning.distributed.limits import Limits
from shoptune.tuning.distributed.sandbox import KeepFiles, RunRequest, SandboxSetup
from shoptune.tuning.errors import RunError
from shoptune.tuning.evaluation.outcome import Outcome

if TYPE_CHECKING:
    from ray import ObjectRef
    from ray.actor import ActorHandle

BATCH_SECONDS = 0.2
MAX_BATCH = 500
MAX_ATTEMPTS = 3
REVIEW_SECONDS = 0.5
SLOW_IMPORT_SECONDS = 20

log = logging.getLogger(__name__)


Key = TypeVar("Key")


@dataclass
class PoolTask(Generic[Key]):
    """A job for the pool's `Work`, and the key under which its outcome comes back.

    Attributes:
        lock: Tasks that have the same one never run at once.
    """

    key: Key
    job: Any
    limits: Limits = Limits()  # noqa: RUF009
    keep_files: KeepFiles = "never"
    lock: Hashable | None = None
    attempts: int = 0

    def request(self) -> RunRequest:
        return RunRequest(pickle.dumps(self.job), self.limits, self.keep_files)


class PoolListener(Protocol[Key]):
    """Receives a pool's results. Its methods run in the pool's thread, so they must not block."""

    def on_results(self, finished: list[tuple[Key, Outcome]]) -> None:
        """Handle finished runs, each with the key under which it was submitted."""

    def on_error(self, error: BaseException) -> None:
        """Hear that the pool cannot go on."""


@dataclass(eq=False)
class _ActorSlot(Generic[Key]):
    actor: "ActorHandle[Worker]"
    started: bool = False
    ready: bool = False
    importing_since: float = math.inf
    batch: list[PoolTask[Key]] = field(default_factory=list)
    batch_began: float = 0.0


class Pool(Generic[Key]):
    """Grows and shrinks with the cluster. A lost actor is replaced, and its jobs are tried again.

    Args:
        needs: The Ray resources that one run takes.
        most: A limit on the number of actors.
        bundle: Files for the nodes other than the driver's, under a name.
        spares: Idle actors to take over, and where to leave them for the next pool. They reserve
            no CPU, so they suit only a Ray that the program has to itself.
    """

    def __init__(
        self,
        ray: ModuleType,
        setup: SandboxSetup,
        listener: PoolListener[Key],
        *,
        needs: Mapping[str, float],
        most: int | None = None,
        bundle: tuple[str, FileBundle] | None = None,
        spares: "list[ActorHandle[Worker]] | None" = None,
    ) -> None:
        self._ray, self._listener, self._needs, self._most = ray, listener, needs, most
        self._setup = (
            ray.put(setup),
            ray.get_runtime_context().get_node_id(),
            bundle and (bundle[0], ray.put(bundle[1])),
        )
        self._import_limit = setup.import_limit
        self._spares = spares
        options = actor_options(needs) | ({} if spares is None else {"num_cpus": 0})
        self._actor_class = ray.remote(**options)(Worker)
        self._name, self._numbers = f"{time.time_ns()}-{uuid.uuid4().hex[:8]}", count()
        self._slots: list[_ActorSlot[Key]] = []
        self._size = self._false_starts = 0
        self._waiting: deque[PoolTask[Key]] = deque()
        self._seconds_a_run = BATCH_SECONDS
        self._busy_seconds = self._worker_seconds = 0.0
        self._counted_until = time.monotonic()
        self._events: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        if not capacity(ray, needs):
            log.warning("No node has the %s that a run needs; waiting for one.", dict(needs))
        self._thread = threading.Thread(target=self._dispatch, name="shoptune-pool", daemon=True)
        self._thread.start()

    def submit(self, tasks: Iterable[PoolTask[Key]]) -> None:
        self._events.put(partial(self._waiting.extend, list(tasks)))

    def busy_share(self) -> float:
        """Return the share of their time so far that the actors have spent in runs."""
        now = self._counted_until
        underway = sum(max(now - slot.batch_began, 0) for slot in list(self._slots) if slot.batch)
        return min((self._busy_seconds + underway) / (self._worker_seconds or 1), 1)

    def close(self) -> None:
        """Stop at once. Runs that are under way are lost."""
        self._events.put(None)
        self._thread.join()
        for slot in list(self._slots):
            if self._spares is not None and slot.ready and not slot.batch:
                slot.actor.tear_down.remote()
                self._spares.append(slot.actor)
            else:
                self._dismiss(slot)

    def _dispatch(self) -> None:
        reviewed = 0.0
        try:
            while True:
                if time.monotonic() - reviewed > REVIEW_SECONDS:
                    self._review_size()
                    self._mention_slow_import()
                    reviewed = time.monotonic()
                self._feed()
                with suppress(Empty):
                    if (event := self._events.get(timeout=REVIEW_SECONDS)) is None:
                        return
                    self._count_time()
                    event()
        except self._ray.exceptions.RayError as error:
            self._listener.on_error(RunError(f"the Ray cluster failed: {error}"))
        except BaseException as error:
            self._listener.on_error(error)

    def _count_time(self) -> None:
        before, self._counted_until = self._counted_until, time.monotonic()
        workers = sum(slot.started for slot in self._slots)
        self._worker_seconds += workers * (self._counted_until - before)

    def _review_size(self) -> None:
        """Keep at least one actor, even one that must wait: it shows others that we are here."""
        share = fair_share(self._ray, self._name, capacity(self._ray, self._needs))
        self._size = max(1, min(share, self._most or share))
        while len(self._slots) < self._size:
            # By the names of actors, pools see each other. One that lies idle must not count.
            name = f"{PREFIX}/{self._name}/{next(self._numbers)}" if self._spares is None else None
            spare = self._spares.pop() if self._spares else None
            slot = _ActorSlot[Key](spare or self._actor_class.options(name=name).remote())
            self._slots.append(slot)
            self._call(slot, slot.actor.set_up.remote(*self._setup))

    def _mention_slow_import(self) -> None:
        waited = time.monotonic() - min(slot.importing_since for slot in self._slots)
        if self._import_limit and waited > SLOW_IMPORT_SECONDS:
            log.warning(
                "A worker has been importing the target for %.0f s. The study stops if that takes "
                "more than %g s, which is target.import_limit.",
                waited,
                self._import_limit,
            )
            self._import_limit = None

    def _feed(self) -> None:
        for slot in sorted(self._slots, key=lambda slot: slot.ready):
            if slot.batch:
                continue
            if len(self._slots) > self._size:
                self._dismiss(slot)
            elif slot.ready and self._waiting and (batch := self._next_batch()):
                slot.batch, slot.batch_began = batch, time.monotonic()
                self._call(slot, slot.actor.run.remote([task.request() for task in slot.batch]))

    def _next_batch(self) -> list[PoolTask[Key]]:
        """Take enough short runs to hide the cost of a call, but leave others their share."""
        worthwhile = int(BATCH_SECONDS / self._seconds_a_run)
        fair = len(self._waiting) // (2 * len(self._slots) - 1)
        size = 1 if self._waiting[0].attempts else max(1, min(worthwhile, fair, MAX_BATCH))
        if self._waiting[0].lock is None:
            return [self._waiting.popleft() for _ in range(size)]
        held = {task.lock for slot in self._slots for task in slot.batch}
        free = (place for place, task in enumerate(self._waiting) if task.lock not in held)
        places = list(islice(free, size))
        batch = [self._waiting[place] for place in places]
        for place in reversed(places):
            del self._waiting[place]
        return batch

    def _call(self, slot: _ActorSlot[Key], reference: "ObjectRef[list[Outcome]]") -> None:
        reference.future().add_done_callback(
            lambda future: self._events.put(partial(self._collect, slot, future))
        )

    def _collect(self, slot: _ActorSlot[Key], future: Future[list[Outcome]]) -> None:
        if slot not in self._slots:
            return
        batch, slot.batch = slot.batch, []
        try:
            outcomes = future.result()
        except self._ray.exceptions.RayError as error:
            if isinstance(cause := getattr(error, "cause", None), RunError):
                raise cause from None
            self._recover(slot, batch, error)
            return
        if not slot.started:
            slot.started, slot.importing_since = True, time.monotonic()
            self._call(slot, slot.actor.prepare.remote())
            return
        slot.ready, slot.importing_since, self._false_starts = True, math.inf, 0
        if batch:
            seconds = sum(each.seconds for each in outcomes)
            self._busy_seconds += seconds
            mean = max(seconds / len(batch), 1e-6)
            # One quick failure must not make a batch of many slow runs.
            self._seconds_a_run = max(mean, self._seconds_a_run / 2)
            self._feed()
            self._listener.on_results(
                [(o.key, each) for o, each in zip(batch, outcomes, strict=True)]
            )

    def _recover(self, slot: _ActorSlot[Key], batch: list[PoolTask[Key]], error: Exception) -> None:
        self._dismiss(slot)
        if not slot.started or math.isfinite(slot.importing_since):
            self._false_starts += 1
        if self._false_starts > MAX_ATTEMPTS * self._size:
            raise RunError(f"workers cannot start; is this shoptune on every node? {error}")
        # Idle actors may have gone with the same node, and must not use up the runs' attempts.
        for idle in (each for each in self._slots if each.ready and not each.batch):
            idle.ready = False
            self._call(idle, idle.actor.run.remote([]))
        for task in reversed(batch):
            task.attempts += 1
            if task.attempts < MAX_ATTEMPTS:
                self._waiting.appendleft(task)
            else:
                reason = f"its worker was lost {MAX_ATTEMPTS} times: {error}"
                lost = Outcome(status="failed", error=reason, started=time.time())
                self._listener.on_results([(task.key, lost)])

    def _dismiss(self, slot: _ActorSlot[Key]) -> None:
        self._slots.remove(slot)
        with suppress(self._ray.exceptions.RayError):
            self._ray.kill(slot.actor)
