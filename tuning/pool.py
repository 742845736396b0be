"""A pool of Ray actors, fed by a thread so that they work while the tuner thinks."""

import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from shoptune.tuning.actor import Worker
from shoptune.tuning.outcome import Outcome
from shoptune.tuning.sandbox import Work

BATCH_SECONDS = 0.1
MAX_BATCH = 200
MAX_ATTEMPTS = 3


@dataclass
class Order:
    """A job, and the caller's own name for it."""

    ticket: Any
    job: Any
    time_limit: float | None = None
    attempts: int = 0


@dataclass(eq=False)
class _Seat:
    actor: Any
    ready: bool = False
    batch: list[Order] = field(default_factory=list)


class Pool:
    """Runs jobs on `size` actors. A lost actor is replaced, and its jobs are tried again.

    Args:
        deliver: Called in the pool's thread with each batch of (ticket, outcome).
        fail: Called there with the error, if the pool cannot go on.
    """

    def __init__(
        self,
        ray: Any,
        work: Work,
        *,
        size: int,
        deliver: Callable[[list[tuple[Any, Outcome]]], None],
        fail: Callable[[BaseException], None],
    ) -> None:
        self._ray, self._size, self._deliver, self._fail = ray, size, deliver, fail
        self._work = ray.put(pickle.dumps(work))
        self._actor_class = ray.remote(num_cpus=1)(Worker)
        self._seats: list[_Seat] = []
        self._waiting: deque[Order] = deque()
        self._seconds_a_run = BATCH_SECONDS
        self._events: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._dispatch, name="shoptune-pool", daemon=True)
        self._thread.start()

    def submit(self, orders: Iterable[Order]) -> None:
        self._events.put(partial(self._waiting.extend, list(orders)))

    def close(self) -> None:
        """Stop at once. Runs that are under way are lost."""
        self._events.put(None)
        self._thread.join()
        for seat in self._seats:
            self._ray.kill(seat.actor)

    def _dispatch(self) -> None:
        try:
            while True:
                self._hire()
                self._feed()
                try:
                    event = self._events.get(timeout=1)
                except Empty:
                    continue
                if event is None:
                    return
                event()
        except BaseException as error:
            self._fail(error)

    def _hire(self) -> None:
        while len(self._seats) < self._size:
            seat = _Seat(self._actor_class.remote(self._work))
            self._seats.append(seat)
            self._call(seat, seat.actor.node.remote())

    def _feed(self) -> None:
        for seat in self._seats:
            if seat.ready and not seat.batch and self._waiting:
                seat.batch = self._next_batch()
                jobs = [(pickle.dumps(order.job), order.time_limit) for order in seat.batch]
                self._call(seat, seat.actor.run.remote(jobs))

    def _next_batch(self) -> list[Order]:
        """Take enough short runs to hide the cost of a call, but leave others their share."""
        worthwhile = int(BATCH_SECONDS / self._seconds_a_run)
        fair = -(-len(self._waiting) // len(self._seats))
        count = 1 if self._waiting[0].attempts else max(1, min(worthwhile, fair, MAX_BATCH))
        return [self._waiting.popleft() for _ in range(count)]

    def _call(self, seat: _Seat, reference: Any) -> None:
        reference.future().add_done_callback(
            lambda future: self._events.put(partial(self._collect, seat, future))
        )

    def _collect(self, seat: _Seat, future: Any) -> None:
        batch, seat.batch = seat.batch, []
        try:
            outcomes = future.result()
        except self._ray.exceptions.RayError as error:
            self._replace(seat, batch, error)
            return
        seat.ready = True
        if batch:
            self._seconds_a_run = max(sum(each.seconds for each in outcomes) / len(batch), 1e-6)
            self._feed()
            self._deliver(
                [(order.ticket, each) for order, each in zip(batch, outcomes, strict=True)]
            )

    def _replace(self, seat: _Seat, batch: list[Order], error: Exception) -> None:
        self._seats.remove(seat)
        self._ray.kill(seat.actor)
        if not seat.ready:
            raise error
        for order in reversed(batch):
            order.attempts += 1
            if order.attempts < MAX_ATTEMPTS:
                self._waiting.appendleft(order)
            else:
                reason = f"its worker was lost {MAX_ATTEMPTS} times: {error}"
                lost = Outcome(status="failed", error=reason, started=time.time())
                self._deliver([(order.ticket, lost)])
