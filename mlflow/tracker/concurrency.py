"""Finding how many requests at once a store takes best.

Many hide the distance to a server and use all of its workers. But one that writes to SQLite gets
slower with more than one, as they wait for each other's locks.
"""

from collections.abc import Sequence

# Fewer requests are preferred if they reach this share of the best rate.
GOOD_ENOUGH = 0.9
# After so many batches the rates are measured anew.
REMEMBERED_BATCHES = 50


class Concurrency:
    """Goes down the `choices`, from the first, for as long as that costs no speed."""

    def __init__(self, choices: Sequence[int]) -> None:
        self._choices, self._batches = choices, 0
        self._rates: dict[int, float] = {}

    @property
    def requests(self) -> int:
        enough = GOOD_ENOUGH * max(self._rates.values(), default=0)
        good = [each for each in self._choices if self._rates.get(each, -1) >= enough]
        untried = [each for each in self._choices if each not in self._rates]
        if untried and (not good or good[-1] == min(self._rates)):
            return untried[0]
        return good[-1]

    def record(self, runs: int, seconds: float) -> None:
        """Hear how long a batch took, unless it was too small to tell anything."""
        if runs >= self._choices[0]:
            self._rates[self.requests] = runs / seconds
            self._batches += 1
            if self._batches % REMEMBERED_BATCHES == 0:
                self._rates.clear()
