"""Whether paired differences are 0 on average: by Student's t test, or by flipping their signs.

The sign-flip test is exact whenever the two sides of a pair are exchangeable, however tied or
long-tailed their costs are. Its interval comes from the means of subsets of the pairs (Hartigan,
"Using subsample values as typical values", 1969). It needs six pairs to reach 5%.
"""

import math
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from shoptune.tuning.array_types import Floats

Method = Literal["paired t test", "sign-flip test"]

MIN_PAIRS = 3
# More pairs than this are flipped in groups, which is as exact and bounds the work.
MAX_GROUPS = 256
# Enough subsets are drawn to have about this many beyond each end of the interval.
TAIL_SUBSETS = 50
MAX_SUBSET_BITS = 17


class Interval(NamedTuple):
    """A confidence interval for the mean difference, and the two-sided p-value of 0."""

    low: float
    high: float
    p: float
    method: Method


def paired_test(differences: Floats, alpha: float, *, long_tailed: bool) -> Interval | None:
    """Test at the level `alpha`; None if there are too few pairs for that.

    The t test serves unless differences tie, as those of whole numbers do, or are `long_tailed`
    and numerous enough to do without it.
    """
    pairs = len(differences)
    if pairs < MIN_PAIRS:
        return None
    tied = _has_ties(differences)
    if pairs >= pairs_to_flip(alpha) and (tied or long_tailed):
        return _sign_flip_test(differences, alpha)
    return None if tied else _t_test(differences, alpha)


def pairs_to_flip(alpha: float) -> int:
    """Return the fewest pairs whose agreeing in sign is significant."""
    return math.ceil(math.log2(2 / alpha))


def ratio_interval(values: Floats, others: Floats, alpha: float) -> tuple[float, float] | None:
    """Return the ratios of two means that the sign-flip test accepts; None if they have no end."""
    sums, other_sums = _subset_sums(np.array([values, others]), alpha)
    known = (sums != 0) | (other_sums != 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = abs(sums / other_sums)
    low, _ = _ends(np.where(known, ratios, 0), alpha)
    _, high = _ends(np.where(known, ratios, np.inf), alpha)
    return (low, high) if low > 0 and high < np.inf else None


def _has_ties(differences: Floats) -> bool:
    sizes = np.sort(abs(differences))
    return bool(sizes[0] == 0 or (np.diff(sizes) <= 1e-9 * sizes[1:]).any())


def _t_test(differences: Floats, alpha: float) -> Interval:
    mean, freedom = float(differences.mean()), len(differences) - 1
    error = float(differences.std(ddof=1)) / math.sqrt(len(differences))
    margin = float(special.stdtrit(freedom, 1 - alpha / 2)) * error
    p = 2 * float(special.stdtr(freedom, -abs(mean) / error))
    return Interval(mean - margin, mean + margin, p, "paired t test")


def _sign_flip_test(differences: Floats, alpha: float) -> Interval:
    sums, sizes = _subset_sums(np.array([differences, np.ones(len(differences))]), alpha)
    sums[abs(sums) <= 1e-12 * abs(differences).sum()] = 0  # a tie, but for rounding
    against = min(np.count_nonzero(sums <= 0), np.count_nonzero(sums >= 0))
    p = min(1.0, 2 * (1 + int(against)) / (1 + len(sums)))
    return Interval(*_ends(sums / sizes, alpha), p, "sign-flip test")


def _ends(values: Floats, alpha: float) -> tuple[float, float]:
    beyond = int(alpha / 2 * (len(values) + 1)) - 1
    if beyond < 0:
        return float(values.min()), float(values.max())
    ordered = np.partition(values, [beyond, -1 - beyond])
    return float(ordered[beyond]), float(ordered[-1 - beyond])


def _subset_sums(rows: Floats, alpha: float) -> Floats:
    if rows.shape[1] > MAX_GROUPS:
        starts = np.arange(MAX_GROUPS) * rows.shape[1] // MAX_GROUPS
        rows = np.add.reduceat(rows, starts, axis=1)
    bits = min(math.ceil(math.log2(2 * TAIL_SUBSETS / alpha)), MAX_SUBSET_BITS)
    sums: Floats = rows @ _subsets(rows.shape[1], bits)
    return sums


@lru_cache(maxsize=4)
def _subsets(items: int, bits: int) -> Floats:
    """Return 2^bits - 1 subsets as columns of 0 and 1, or all but the empty one if fewer.

    They are the same on every call, so a result never changes when it is worked out again.
    """
    if items <= bits:
        return (np.arange(1, 2**items) >> np.arange(items)[:, None] & 1).astype(float)
    members = np.random.default_rng(0).integers(0, 2, (items, 2**bits - 1), np.int8)
    members[:, ~members.any(axis=0)] = 1
    return members.astype(float)
