"""Descriptive statistics of several contenders, as papers on algorithms give them."""

import math
from collections.abc import Sequence

import numpy as np
import scipy  # which imports `scipy.stats`, a slow one, only when it is used

from shoptune.tuning.array_types import Floats
from shoptune.tuning.stats.paired_gain import ALPHA


def mean_interval(values: Floats) -> tuple[float, float | None, float | None]:
    """Return the mean, and the ends of Student's 95% interval for it, if there are two values."""
    mean = float(values.mean())
    if len(values) < 2:
        return mean, None, None
    quantile = scipy.special.stdtrit(len(values) - 1, 1 - ALPHA / 2)
    margin = float(quantile * values.std(ddof=1) / math.sqrt(len(values)))
    return mean, mean - margin, mean + margin


def critical_difference(contenders: int, samples: int) -> float:
    """Return by how much two mean ranks must differ in Nemenyi's test at 5%.

    See Demšar, "Statistical comparisons of classifiers over multiple data sets" (2006).
    """
    quantile = scipy.stats.studentized_range.ppf(1 - ALPHA, contenders, np.inf) / math.sqrt(2)
    return float(quantile * math.sqrt(contenders * (contenders + 1) / (6 * samples)))


def cliques(ranks: Sequence[float], difference: float) -> list[tuple[float, float]]:
    """Return the ends of each longest stretch of mean ranks that lie within a difference."""
    ordered, found = sorted(ranks), list[tuple[float, float]]()
    for place, low in enumerate(ordered):
        within = [rank for rank in ordered[place + 1 :] if rank - low < difference]
        if within and not (found and within[-1] <= found[-1][1]):
            found.append((low, within[-1]))
    return found


def best_so_far(steps: Floats, values: Floats, at: Floats) -> Floats:
    """Return a curve's least value up to each of some steps; infinity before its first point."""
    order = np.argsort(steps, kind="stable")
    least = np.minimum.accumulate(np.r_[np.inf, values[order]])
    best: Floats = least[np.searchsorted(steps[order], at, "right")]
    return best


def performance_ratios(efforts: Floats) -> Floats:
    """Divide each contender's effort on each problem, a column, by the least of any on it.

    See Dolan and Moré, "Benchmarking optimization software with performance profiles" (2002). A
    problem that a contender has not solved has an infinite effort, and so an infinite ratio.
    """
    least = efforts.min(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios: Floats = np.where(efforts == least, 1.0, efforts / least)
    return np.where(np.isfinite(efforts), ratios, np.inf)


def share_within(values: Floats, limits: Floats) -> Floats:
    """Return for each limit the share of some values that are at most that."""
    shares: Floats = np.searchsorted(np.sort(values), limits, "right") / len(values)
    return shares
