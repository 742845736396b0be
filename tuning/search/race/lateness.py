"""Whether the runs that end late differ in cost from those that end early."""

import math
from collections.abc import Sequence

import numpy as np

from shoptune.tuning.array_types import Ints

# So many runs must have been seen, and their rank correlation must stay within this bound or
# within two standard errors.
LEAST_RUNS, NEGLIGIBLE = 25, 0.1


class Lateness:
    """Kendall's correlation of duration with cost, pooled over blocks whose runs have all ended."""

    def __init__(self) -> None:
        self._runs = 0
        self._sum = self._variance = 0.0

    def add(self, block: Sequence[tuple[float, float]]) -> None:
        """Take the seconds and the cost of each run on a block."""
        if (count := len(block)) < 2:
            return
        seconds, costs = (_signs(column) for column in zip(*block, strict=True))
        correlation = (seconds * costs).sum() / (count * (count - 1))
        self._runs += count
        self._sum += count * correlation
        self._variance += count**2 * (4 * count + 10) / (9 * count * (count - 1))

    @property
    def is_harmless(self) -> bool:
        bound = max(2 * math.sqrt(self._variance), NEGLIGIBLE * self._runs)
        return self._runs >= LEAST_RUNS and abs(self._sum) < bound


def _signs(values: Sequence[float]) -> Ints:
    """Compare each value with every other. Subtracting them would fail on infinite costs."""
    signs: Ints = np.greater.outer(values, values).astype(int) - np.less.outer(values, values)
    return signs
