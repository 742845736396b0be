"""Runs that were started together, and waiting for them."""

import threading
from collections.abc import Callable
from typing import cast

from shoptune.tuning.evaluation.outcome import Outcome

# Hears of each run that ends, with its place in the batch. It must not block.
Watcher = Callable[[int, Outcome], None]


class News:
    """Lets the study's thread wait for what the pool's thread brings, which may be an error."""

    def __init__(self) -> None:
        self.changed = threading.Condition()
        self._error: BaseException | None = None

    def fail(self, error: BaseException) -> None:
        with self.changed:
            self._error = error
            self.changed.notify_all()

    def wait_until(self, condition: Callable[[], object], seconds: float | None = None) -> None:
        with self.changed:
            self.changed.wait_for(lambda: self._error or condition(), seconds)
            if self._error:
                raise self._error


class Batch:
    def __init__(self, size: int, news: News) -> None:
        self._outcomes: list[Outcome | None] = [None] * size
        self._missing, self._news = size, news
        self._watcher: Watcher | None = None

    def put(self, place: int, outcome: Outcome) -> None:
        with self._news.changed:
            self._outcomes[place] = outcome
            self._missing -= 1
            if self._watcher:
                self._watcher(place, outcome)
            if self._watcher or not self._missing:
                self._news.changed.notify_all()

    def watch(self, watcher: Watcher) -> None:
        """Tell of the runs that have ended, and from now on of each that does."""
        with self._news.changed:
            self._watcher = watcher
            for place, outcome in enumerate(self._outcomes):
                if outcome:
                    watcher(place, outcome)

    def outcomes(self) -> list[Outcome]:
        """Wait for all runs, and return their outcomes in the order of their jobs."""
        self._news.wait_until(lambda: not self._missing)
        return cast(list[Outcome], self._outcomes)
