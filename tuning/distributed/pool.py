"""A pool of Ray actors, fed by a thread so that they work while the tuner thinks."""

import logging
import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from queue import Empty, SimpleQueue
from typing import Any, Protocol

from shoptune.tuning.distributed.actor import Worker
from shoptune.tuning.distributed.capacity import PREFIX, actor_options, capacity, fair_share
from shoptune.tuning.distributed.file_transfer import Cargo
from shoptune.tuning.distributed.sandbox import Work
from shoptune.tuning.errors import RunError
from shoptune.tuning.evaluation.outcome import Outcome

BATCH_SECONDS = 0.2
MAX_BATCH = 500
MAX_ATTEMPTS = 3
REVIEW_SECONDS = 0.5

log = logging.getLogger(__name__)


@dataclass
class Order:
    """A job, and the caller's own name for it."""

    ticket: Any
    job: Any
    time_limit: float | None = None
    attempts: int = 0


class Customer(Protocol):
    """Both methods are called in the pool's thread."""

    def take(self, finished: list[tuple[Any, Outcome]]) -> None:
        """Receive tickets with their outcomes."""

    def fail(self, error: BaseException) -> None:
        """Hear that the pool cannot go on."""


@dataclass(eq=False)
class _Seat:
    actor: Any
    started: bool = False
    ready: bool = False
    batch: list[Order] = field(default_factory=list)


class Pool:
    """Grows and shrinks with the cluster. A lost actor is replaced, and its jobs are tried again.

    Args:
        needs: The Ray resources that one run takes.
        most: A limit on the number of actors.
        cargo: Files for the nodes other than the driver's, under a name.
    """

    def __init__(
        self,
        ray: Any,
        work: Work,
        customer: Customer,
        *,
        needs: Mapping[str, float],
        most: int | None = None,
        cargo: tuple[str, Cargo] | None = None,
    ) -> None:
        self._ray, self._customer, self._needs, self._most = ray, customer, needs, most
        self._setup = (
            ray.put(pickle.dumps(work)),
            ray.get_runtime_context().get_node_id(),
            cargo and (cargo[0], ray.put(cargo[1])),
        )
        self._actor_class = ray.remote(**actor_options(needs))(Worker)
        self._name, self._numbers = f"{time.time_ns()}-{uuid.uuid4().hex[:8]}", count()
        self._seats: list[_Seat] = []
        self._size = self._false_starts = 0
        self._waiting: deque[Order] = deque()
        self._seconds_a_run = BATCH_SECONDS
        self._events: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        if not capacity(ray, needs):
            log.warning("No node has the %s that a run needs; waiting for one.", dict(needs))
        self._thread = threading.Thread(target=self._dispatch, name="shoptune-pool", daemon=True)
        self._thread.start()

    def submit(self, orders: Iterable[Order]) -> None:
        self._events.put(partial(self._waiting.extend, list(orders)))

    def close(self) -> None:
        """Stop at once. Runs that are under way are lost."""
        self._events.put(None)
        self._thread.join()
        for seat in list(self._seats):
            self._dismiss(seat)

    def _dispatch(self) -> None:
        reviewed = 0.0
        try:
            while True:
                if time.monotonic() - reviewed > REVIEW_SECONDS:
                    self._review_size()
                    reviewed = time.monotonic()
                self._feed()
                with suppress(Empty):
                    if (event := self._events.get(timeout=REVIEW_SECONDS)) is None:
                        return
                    event()
        except self._ray.exceptions.RayError as error:
            self._customer.fail(RunError(f"the Ray cluster failed: {error}"))
        except BaseException as error:
            self._customer.fail(error)

    def _review_size(self) -> None:
        """Keep at least one actor, even one that must wait: it shows others that we are here."""
        share = fair_share(self._ray, self._name, capacity(self._ray, self._needs))
        self._size = max(1, min(share, self._most or share))
        while len(self._seats) < self._size:
            name = f"{PREFIX}/{self._name}/{next(self._numbers)}"
            self._seats.append(seat := _Seat(self._actor_class.options(name=name).remote()))
            self._call(seat, seat.actor.set_up.remote(*self._setup))

    def _feed(self) -> None:
        for seat in sorted(self._seats, key=lambda seat: seat.ready):
            if seat.batch:
                continue
            if len(self._seats) > self._size:
                self._dismiss(seat)
            elif seat.ready and self._waiting:
                seat.batch = self._next_batch()
                jobs = [(pickle.dumps(order.job), order.time_limit) for order in seat.batch]
                self._call(seat, seat.actor.run.remote(jobs))

    def _next_batch(self) -> list[Order]:
        """Take enough short runs to hide the cost of a call, but leave others their share."""
        worthwhile = int(BATCH_SECONDS / self._seconds_a_run)
        fair = len(self._waiting) // (2 * len(self._seats) - 1)
        size = 1 if self._waiting[0].attempts else max(1, min(worthwhile, fair, MAX_BATCH))
        return [self._waiting.popleft() for _ in range(size)]

    def _call(self, seat: _Seat, reference: Any) -> None:
        reference.future().add_done_callback(
            lambda future: self._events.put(partial(self._collect, seat, future))
        )

    def _collect(self, seat: _Seat, future: Any) -> None:
        if seat not in self._seats:
            return
        batch, seat.batch = seat.batch, []
        try:
            outcomes = future.result()
        except self._ray.exceptions.RayError as error:
            self._recover(seat, batch, error)
            return
        seat.started, seat.ready, self._false_starts = True, True, 0
        if batch:
            mean = max(sum(each.seconds for each in outcomes) / len(batch), 1e-6)
            # One quick failure must not make a batch of many slow runs.
            self._seconds_a_run = max(mean, self._seconds_a_run / 2)
            self._feed()
            self._customer.take([(o.ticket, each) for o, each in zip(batch, outcomes, strict=True)])

    def _recover(self, seat: _Seat, batch: list[Order], error: Exception) -> None:
        self._dismiss(seat)
        self._false_starts += not seat.started
        if self._false_starts > MAX_ATTEMPTS * self._size:
            raise RunError(f"workers cannot start; is this shoptune on every node? {error}")
        # Idle actors may have gone with the same node, and must not use up the runs' attempts.
        for idle in (each for each in self._seats if each.ready and not each.batch):
            idle.ready = False
            self._call(idle, idle.actor.run.remote([]))
        for order in reversed(batch):
            order.attempts += 1
            if order.attempts < MAX_ATTEMPTS:
                self._waiting.appendleft(order)
            else:
                reason = f"its worker was lost {MAX_ATTEMPTS} times: {error}"
                lost = Outcome(status="failed", error=reason, started=time.time())
                self._customer.take([(order.ticket, lost)])

    def _dismiss(self, seat: _Seat) -> None:
        self._seats.remove(seat)
        with suppress(self._ray.exceptions.RayError):
            self._ray.kill(seat.actor)
