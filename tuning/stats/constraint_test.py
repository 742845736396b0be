"""Whether one configuration keeps a constraint, from runs that had no part in choosing it.

A mean gets Student's interval. Values with a long tail make that far too hopeful, since a small
sample as a rule lacks the large ones. So each end is also worked out with one imagined value beyond
the furthest, and the wider end counts. A share gets the interval of Clopper and Pearson (1934).
docs/trade-offs.md has the calibration.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from shoptune.tuning.array_types import Floats, Ints
from shoptune.tuning.evaluation.aggregation import instance_means
from shoptune.tuning.evaluation.constraint import Constraint

# A mean of fewer independent values than this gets no interval.
LEAST_VALUES = 5
# Among n values, the imagined one lies beyond the furthest by 1 + REACH / n times that one's
# distance from the median.
REACH = 40


@dataclass(frozen=True, kw_only=True)
class ConstraintCheck:
    """What `confirm` shows of one constraint.

    Attributes:
        constraint: As it was written.
        verdict: "met" or "not met" if the whole interval lies on that side of the limit.
        figure: Whether `value` is a mean over instances, or the share of runs that keep the limit.
        low: The lower end of its confidence interval; None where the runs are too few.
        high: The upper end.
        looks_met: Whether `value` itself is on the right side.
        exact: The seed had no effect and every instance has run, so nothing is estimated.
        runs: How many runs it rests on.
        failed: How many of them failed, and so count as breaking the limit.
    """

    constraint: str
    verdict: Literal["met", "not met", "not shown"]
    figure: Literal["mean", "share"]
    value: float
    low: float | None
    high: float | None
    confidence: float
    looks_met: bool
    exact: bool
    runs: int
    failed: int


def check(
    constraint: Constraint,
    values: Floats,
    instances: Ints,
    *,
    are_all: bool,
    seedless: bool,
    alpha: float,
) -> ConstraintCheck:
    """Test some signed values, which are as many on each instance.

    Args:
        are_all: The claim is about these very instances. Otherwise they are a sample.
        seedless: The runs on an instance are copies of one another.
    """
    runs, failed = len(values), int(np.isinf(values).sum())
    if seedless:
        instances, firsts = np.unique(instances, return_index=True)
        values = values[firsts]
    exact, figure = are_all and seedless, constraint.figure(values, instances)
    looks_met = figure <= constraint.bound
    if constraint.share is None:
        mean, limit, sign = figure, constraint.bound, constraint.sign
        ends = _mean_ends(constraint, values, instances, are_all, alpha)
    else:  # as a constraint on the mean of -1 for each run that keeps the limit
        keeps = values <= constraint.bound
        mean, limit, sign = -float(keeps.mean()), -constraint.share, -1
        low, high = _share_ends(
            float(keeps.mean()), len(keeps if are_all else set(instances)), alpha
        )
        ends = -high, -low
    ends = (mean, mean) if exact else ends
    is_met = looks_met and ends is not None and (exact or ends[1] <= limit)
    is_broken = not looks_met and ends is not None and (exact or ends[0] > limit)
    shown = sorted(sign * end + 0.0 for end in ends) if ends else [None, None]
    return ConstraintCheck(
        constraint=constraint.text,
        verdict="met" if is_met else "not met" if is_broken else "not shown",
        figure="mean" if constraint.share is None else "share",
        value=sign * mean + 0.0,
        low=shown[0],
        high=shown[1],
        confidence=1 - alpha,
        looks_met=looks_met,
        exact=exact,
        runs=runs,
        failed=failed,
    )


def _mean_ends(
    constraint: Constraint, values: Floats, instances: Ints, are_all: bool, alpha: float
) -> tuple[float, float] | None:
    """The independent values are the means of whole laps over the instances, or of instances.

    Equal values give no distance, so there the imagined one is that of a failure.
    """
    values = constraint.penalised(values)
    by_instance = values[np.argsort(instances, kind="stable")].reshape(instances.max() + 1, -1)
    has_laps = are_all and by_instance.shape[1] >= LEAST_VALUES
    sample = by_instance.mean(axis=0) if has_laps else instance_means(values, instances)[0]
    if len(sample) < LEAST_VALUES:
        return None
    if values.min() == values.max():
        return float(values[0]), _students_end(constraint.penalised(np.r_[sample, np.inf]), alpha)
    low, high = -_upper_end(-sample, alpha), _upper_end(sample, alpha)
    return max(low, 0) if values.min() >= 0 else low, min(high, 0) if values.max() < 0 else high


def _upper_end(sample: Floats, alpha: float) -> float:
    imagined = sample.max() + (1 + REACH / len(sample)) * (sample.max() - np.median(sample))
    return max(_students_end(sample, alpha), _students_end(np.r_[sample, imagined], alpha))


def _students_end(sample: Floats, alpha: float) -> float:
    error = sample.std(ddof=1) / math.sqrt(len(sample))
    return float(sample.mean() + special.stdtrit(len(sample) - 1, 1 - alpha / 2) * error)


def _share_ends(share: float, count: int, alpha: float) -> tuple[float, float]:
    """Runs on one instance go together, so of a sample each instance counts as just one."""
    kept, broken = share * count, (1 - share) * count
    low = special.betaincinv(kept, broken + 1, alpha / 2) if kept else 0.0
    high = special.betaincinv(kept + 1, broken, 1 - alpha / 2) if broken else 1.0
    return float(low), float(high)
