"""A pool of Ray actors, fed by a thread so that they work while the tuner thinks."""

import threading
import time
from collections import deque
from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from types import ModuleType

from shoptune.tuning.core.worker_time import WorkerTime
from shoptune.tuning.distributed import cluster
from shoptune.tuning.distributed.actors import Actor, Actors, Event, memory_shortage
from shoptune.tuning.distributed.capacity import Amounts
from shoptune.tuning.distributed.file_transfer import FileBundle
from shoptune.tuning.distributed.head import CALLER, Head
from shoptune.tuning.errors import RunError
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.isolation.sandbox import SandboxSetup
from shoptune.tuning.isolation.task import Task

BATCH_SECONDS = 0.2
MAX_BATCH = 500
MAX_ATTEMPTS = 3
# The pool's size is reviewed this often, or so seldom that it takes a twentieth of the time.
REVIEW_SECONDS, REVIEW_FACTOR = 0.5, 20

# Even if no run ends, workers may have joined.
POLL_SECONDS = 0.2


class Pool:
    """A back end that grows and shrinks with the cluster. A lost actor's jobs are tried again.

    The keyword arguments are those of `Actors`.
    """

    def __init__(
        self,
        ray: ModuleType,
        setup: SandboxSetup,
        *,
        needs: Amounts,
        most: int | None = None,
        bundle: tuple[str, FileBundle] | None = None,
        spares: list[Actor] | None = None,
    ) -> None:
        self._ray, self._head = ray, Head(ray, own=cluster.is_own())
        self._ended: SimpleQueue[list[tuple[Task, Outcome]]] = SimpleQueue()
        self._error: BaseException | None = None
        self._events: SimpleQueue[Event] = SimpleQueue()
        self._actors = Actors(
            ray, setup, self._events.put, needs=needs, most=most, bundle=bundle, spares=spares
        )
        self._waiting: deque[Task] = deque()
        self._finished: list[tuple[Task, Outcome]] = []
        self._began: dict[Actor, float] = {}
        self._locks: set[Hashable] = set()
        self._seconds_a_run: float | None = None
        self._time, self._counted_until = WorkerTime(busy=0, available=0, seconds=0), 0.0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._dispatch, name=CALLER, daemon=True)
        self._thread.start()
        # A thread of its own watches the head, since a call to a dead one never returns.
        watch = partial(self._head.watch, self._closing, self._fail)
        threading.Thread(target=watch, name="shoptune-head", daemon=True).start()

    def submit(self, work: Sequence[Task]) -> None:
        self._events.put(partial(self._waiting.extend, list(work)))

    def poll(self, *, wait: bool) -> list[tuple[Task, Outcome]]:
        """Raise if the pool cannot go on, but only after giving the runs that have ended."""
        ended: list[tuple[Task, Outcome]] = []
        with suppress(Empty):
            while True:
                ended += self._ended.get(block=wait and not ended, timeout=POLL_SECONDS)
        if self._error and not ended:
            raise self._error
        return ended

    @property
    def slots(self) -> int:
        """How many runs could take place at once, if there were enough."""
        return self._actors.size.slots

    def worker_time(self) -> WorkerTime | None:
        """Return the account since the first run, with the runs that are under way."""
        if not self._time["available"]:
            return None
        underway = sum(max(self._counted_until - began, 0) for began in list(self._began.values()))
        return self._time | {"busy": min(self._time["busy"] + underway, self._time["available"])}

    def close(self) -> None:
        """Stop at once. Runs that are under way are lost."""
        self._closing.set()
        self._events.put(lambda: None)
        self._head.while_alive(self._wind_down)

    def _wind_down(self) -> None:
        self._thread.join()
        self._actors.close()

    def _dispatch(self) -> None:
        next_review = 0.0
        try:
            while not self._closing.is_set():
                self._handle_events()
                self._feed()
                self._actors.sizing.note_work(
                    running=len(self._began),
                    waiting=len(self._waiting),
                    seconds_a_run=self._seconds_a_run or 1,
                )
                if finished := self._finished:
                    self._finished = []
                    self._ended.put(finished)
                if time.monotonic() > next_review:
                    began = time.thread_time()
                    if not self._head.is_dead():
                        self._actors.review()
                    pause = max(REVIEW_SECONDS, REVIEW_FACTOR * (time.thread_time() - began))
                    next_review = time.monotonic() + pause
        except self._ray.exceptions.RayError as error:
            self._fail(RunError(f"the Ray cluster failed: {error}"))
        except BaseException as error:
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        self._error = self._error or error

    def _handle_events(self) -> None:
        """Wait for an event, and take all that have gathered, to record their results together."""
        events = []
        with suppress(Empty):
            events.append(self._events.get(timeout=REVIEW_SECONDS))
        events += [self._events.get() for _ in range(self._events.qsize())]
        self._count_time()
        for event in events:
            event()

    def _count_time(self) -> None:
        if self._counted_until:
            before, self._counted_until = self._counted_until, time.monotonic()
            self._time["seconds"] += self._counted_until - before
            self._time["available"] += (self._counted_until - before) * self._actors.workers

    def _feed(self) -> None:
        self._actors.dismiss_surplus()
        while self._actors.idle and self._waiting and (batch := self._next_batch()):
            actor, _ = self._actors.idle.popitem()
            self._began[actor] = time.monotonic()
            self._counted_until = self._counted_until or self._began[actor]
            self._locks.update(task.lock for task in batch if task.lock is not None)
            self._actors.call(
                actor,
                actor.run.remote([task.request() for task in batch]),
                partial(self._collect, actor, batch),
                partial(self._retry, actor, batch),
            )

    def _next_batch(self) -> list[Task]:
        """Take enough short runs to hide the cost of a call, but leave others their share."""
        worthwhile = int(BATCH_SECONDS / (self._seconds_a_run or BATCH_SECONDS))
        fair = len(self._waiting) // max(2 * self.slots - 1, 1)
        size = 1 if self._waiting[0].attempts else max(1, min(worthwhile, fair, MAX_BATCH))
        if self._waiting[0].lock is None:
            return [self._waiting.popleft() for _ in range(size)]
        free = (place for place, task in enumerate(self._waiting) if task.lock not in self._locks)
        places = list(islice(free, size))
        batch = [self._waiting[place] for place in places]
        for place in reversed(places):
            del self._waiting[place]
        return batch

    def _collect(self, actor: Actor, batch: list[Task], outcomes: list[Outcome]) -> None:
        self._release(actor, batch)
        self._actors.idle[actor] = None
        seconds = sum(each.seconds for each in outcomes)
        self._time["busy"] += seconds
        # One quick failure must not make a batch of many slow runs.
        before = self._seconds_a_run or BATCH_SECONDS
        self._seconds_a_run = max(seconds / len(batch), before / 2, 1e-6)
        self._finished += zip(batch, outcomes, strict=True)

    def _retry(self, actor: Actor, batch: list[Task], error: Exception) -> None:
        self._release(actor, batch)
        for task in reversed(batch):
            task.attempts += 1
            if task.attempts < MAX_ATTEMPTS:
                self._waiting.appendleft(task)
            else:
                self._finished.append((task, self._given_up(error)))

    def _given_up(self, error: Exception) -> Outcome:
        if shortage := memory_shortage(self._ray, error):
            advice = "if the run itself takes too much, set target.memory_limit_gb"
            return Outcome(status=Status.LOST, error=f"{shortage}; {advice}", started=time.time())
        reason = f"its worker was lost {MAX_ATTEMPTS} times: {error}"
        return Outcome(status=Status.FAILED, error=reason, started=time.time())

    def _release(self, actor: Actor, batch: list[Task]) -> None:
        del self._began[actor]
        self._locks.difference_update(task.lock for task in batch)
