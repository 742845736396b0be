"""The loop that carries out a study."""

import math
from collections.abc import Callable

from shoptune.tuning.core.backend import Backend
from shoptune.tuning.core.scheduler import Scheduler
from shoptune.tuning.core.strategy import Room
from shoptune.tuning.core.trial import Trial

# The least and the most trials that should wait in the queue, for each worker.
LEAST_RESERVE, MOST_RESERVE = 0.1, 2.0


def run_to_end(
    scheduler: Scheduler,
    backend: Backend[Trial],
    *,
    seconds: Callable[[], float] = lambda: 0.0,
    observe: Callable[[], None] = lambda: None,
) -> None:
    """Ask, submit, poll and tell, until the study is done.

    Args:
        seconds: Gives the wall time that tuning has taken so far.
        observe: Is called after each poll, and may stop the study by raising.
    """
    history, queue = scheduler.history, _QueueLength()
    backend.submit(list(history.open.values()))
    while not scheduler.done:
        free = queue.wanted(backend.slots) - len(history.open)
        trials = scheduler.ask(Room(free, seconds()))
        backend.submit(trials)
        results = backend.poll(wait=bool(history.open) and not trials)
        scheduler.tell(results)
        if trials:
            queue.note(ended_while_planning=len(results))
        observe()


class _QueueLength:
    """How many trials must be open, so that the workers last while the next ones are planned."""

    def __init__(self) -> None:
        self._reserve = 0

    def note(self, *, ended_while_planning: int) -> None:
        self._reserve = max(2 * ended_while_planning, self._reserve * 3 // 4)

    def wanted(self, slots: int) -> int:
        reserve = min(max(self._reserve, LEAST_RESERVE * slots), MOST_RESERVE * slots)
        return slots + math.ceil(reserve)
