"""The aggregation: what "best" means over instances. docs/verdict.md explains it.

Every stage and output measures through this module. Costs are signed so that lower is better, and
a failed run's is infinite. They come as arrays whose last axis runs along the blocks, with the
number of each block's instance beside them. A scale is always taken from all rows together, so no
configuration is treated differently from another.
"""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from shoptune.tuning.array_types import Floats, Ints, Mask

Aggregate = Literal["mean", "relative"]

TIMEOUT_PENALTY = 10.0
# A logarithm has no value at 0, so within this share of an instance's mean size it is a line.
NEAR_ZERO = 1e-3
# Costs this much smaller than those of the largest instance are rounding errors.
ROUNDING = 1e-12
# A larger cost, such as the largest float in place of a result, counts as this. Otherwise sums of
# squares, or under `relative` plain sums, would overflow.
LARGEST_COST = {"mean": 1e100, "relative": 1e290}


@dataclass(frozen=True, kw_only=True)
class Aggregation:
    """How costs on several instances, and failures, make one figure.

    Attributes:
        aggregate: `mean` is the plain mean. `relative` gives each instance equal weight whatever
            its size, and for positive costs is the geometric mean.
        limit: The time limit, where the cost is time.
        penalty: How many such limits a run costs that fails or reaches the limit.
        normalised: The cost is relative to its instance already, as a percent gap is. Gains are
            then given in the cost's own unit.
    """

    aggregate: Aggregate = "relative"
    limit: float | None = None
    penalty: float = TIMEOUT_PENALTY
    normalised: bool = False

    @property
    def largest_cost(self) -> float:
        return LARGEST_COST[self.aggregate]

    def failed(self, costs: Floats) -> Mask:
        return costs >= (self.limit or np.inf)

    def penalised(self, costs: Floats, instances: Ints, reference: Floats | None = None) -> Floats:
        """Give each failure its penalty as a cost.

        Without a time limit that follows from the worst good cost on its instance. Under `relative`
        it is twice as bad. Under `mean` it is worse by the size of that cost, or by the mean size
        of all good ones if that is greater.

        Args:
            reference: The rows from which penalties are taken, if not `costs` themselves.
        """
        failed = self.failed(costs)
        if not failed.any():
            return costs
        reference = costs if reference is None else reference
        good = reference[np.isfinite(reference)]
        if self.limit and self.penalty == 1:  # the target may have applied a penalty of its own
            return np.where(np.isfinite(costs), costs, good.max(initial=self.limit))
        if self.limit:
            return np.where(failed, self.penalty * self.limit, costs)
        if self.aggregate == "relative":
            return np.where(failed, _costs_of(*self.logarithms(costs, instances, reference)), costs)
        worst = _worst_good(reference, instances)
        usual = abs(good).mean() if good.size else 0.0
        return np.where(failed, worst + np.maximum(abs(worst), usual or 1.0), costs)

    def scores(self, costs: Floats, instances: Ints) -> Floats:
        """Return values whose plain mean ranks configurations that ran on the same blocks.

        Under `relative` a difference of two scores is the logarithm of a ratio of costs, and a
        failure without a time limit is twice as bad as the worst good run on its instance.
        """
        if self.aggregate == "mean":
            return self.penalised(costs, instances)
        return self.logarithms(costs, instances)[0]

    def ranking(self, costs: Floats, instances: Ints) -> list[int]:
        """Return the rows, best first."""
        means = self.scores(costs, instances).mean(axis=1)
        return [int(row) for row in np.argsort(means, kind="stable")]

    def logarithms(
        self, costs: Floats, instances: Ints, reference: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return the scores under `relative`, and for each block the cost whose score is 1."""
        unpenalised = np.zeros(costs.shape, bool) if self.limit else self.failed(costs)
        if unpenalised.any():
            worst = _worst_good(costs if reference is None else reference, instances)
            costs = np.where(unpenalised, worst, costs)
        else:
            costs = self.penalised(costs, instances, reference)
        unit = _linear_zone(costs, instances)
        size = abs(costs) / unit
        scores = np.sign(costs) * (np.minimum(size, 1) + np.log(np.maximum(size, 1)))
        return np.where(unpenalised, scores + math.log(2), scores), unit

    def adjusted(self, costs: Floats, instances: Ints) -> Floats:
        """Take out each instance's level, so that runs on different instances can be pooled.

        Under `mean` the results are costs. Under `relative` they are 1 plus the logarithm of the
        ratio to the instance's geometric mean, so that 1.02 is about 2% worse than usual.
        """
        scores = self.scores(costs, instances)
        level = scores.mean() if self.aggregate == "mean" else 1.0
        adjusted: Floats = scores - pooled_means(scores, instances)[instances] + level
        return adjusted


def numbered(instances: Iterable[Hashable]) -> Ints:
    """Number instances from 0, in the order in which they first come."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in instances], np.int64)


def group_means(groups: Ints, values: Floats, weights: Floats | None = None) -> Floats:
    weighted = values if weights is None else weights * values
    means: Floats = np.bincount(groups, weighted) / np.bincount(groups, weights)
    return means


def instance_means(values: Floats, instances: Ints) -> Floats:
    """Average each row over the blocks of each instance."""
    counts = np.bincount(instances)
    return np.array([np.bincount(instances, row) / counts for row in np.atleast_2d(values)])


def pooled_means(values: Floats, instances: Ints) -> Floats:
    """Average all rows together on each instance."""
    rows = np.atleast_2d(values)
    means: Floats = np.bincount(instances, rows.sum(axis=0)) / (len(rows) * np.bincount(instances))
    return means


def _costs_of(scores: Floats, unit: Floats) -> Floats:
    """Invert `Aggregation.logarithms`."""
    sizes = np.where(abs(scores) > 1, np.exp(abs(scores) - 1), abs(scores))
    costs: Floats = np.sign(scores) * sizes * unit
    return costs


def _worst_good(costs: Floats, instances: Ints) -> Floats:
    """Return the worst good cost on each block's instance, or if it has none the worst of all."""
    good = np.where(np.isfinite(costs), costs, -np.inf)
    worst = np.full(instances.max() + 1, -np.inf)
    np.maximum.at(worst, instances, np.atleast_2d(good).max(axis=0))
    overall = worst.max() if np.isfinite(worst).any() else 0.0
    return np.where(np.isfinite(worst), worst, overall)[instances]


def _linear_zone(costs: Floats, instances: Ints) -> Floats:
    """Return for each block the distance from 0 within which costs count as they are.

    Where an instance has costs of both signs, ratios mean little. The zone then widens, without a
    jump, to the size of those on the lesser side.
    """
    above = pooled_means(np.maximum(costs, 0), instances)
    below = pooled_means(np.maximum(-costs, 0), instances)
    size = above + below
    zone: Floats = np.maximum(NEAR_ZERO * size, 2 * np.minimum(above, below))
    return np.maximum(zone, ROUNDING * size.max() or 1.0)[instances]
