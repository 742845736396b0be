"""How runs deviate from a fit to their configurations, and what that means for a limit."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from shoptune.tuning.array_types import Floats, Ints, Mask
from shoptune.tuning.evaluation.aggregation import group_means


class Residuals(NamedTuple):
    """Residuals hold the instances' levels, what each seed does to all its runs, and the noise.

    Attributes:
        weights: Each run's share in the mean over instances.
        levels: The mean on each instance.
        spread: The standard deviation of a run around its instance's level.
        variance: That of the weighted mean, for these instances.
    """

    values: Floats
    weights: Floats
    levels: Floats
    spread: float
    variance: float

    @classmethod
    def of(cls, values: Floats, instances: Ints, blocks: Ints, noise: float) -> Self:
        """A fit follows its own runs' `noise`, so what it leaves of that is scaled up again.

        Where a seed moves all its runs alike, they say no more than one. So blocks are weighted
        as in a meta-analysis with random effects.
        """
        sizes = np.bincount(blocks)
        means, homes = group_means(blocks, values), np.bincount(blocks, instances) // sizes
        homes, left = homes.astype(int), values - means[blocks]
        within = max(float(left.std()), noise)
        left *= within / left.std() if left.std() > 1e-12 else 1

        off = means - group_means(homes, means)[homes]
        freedom = len(sizes) - homes.max() - 1
        between = max(off @ off / freedom - (within**2 / sizes).mean(), 0) if freedom else 0.0
        variances = between + within**2 / sizes + 1e-24
        shares = 1 / variances / np.bincount(homes, 1 / variances)[homes]
        levels = np.bincount(homes, shares * means).astype(float)
        shares /= len(levels)
        # A variance from few blocks may well be too small.
        variance = float(shares**2 @ variances) * (1 + 2 / max(freedom, 1))
        spread = math.sqrt(between + within**2)
        return cls(means[blocks] + left, (shares / sizes)[blocks], levels, spread, variance)

    def edge(self, bound: float, share: float | None) -> float:
        """Return the fitted value f with which these runs would just keep a limit.

        For the mean that solves mean(sinh(f + residual)) = sinh(bound). Few seeds seldom show a
        tail, so a quantile is at least that of normal noise.
        """
        if share is None:
            up, down = np.exp([self.values, -self.values]) @ self.weights
            return math.asinh(math.sinh(bound) / math.sqrt(up * down)) - math.log(up / down) / 2
        seen = np.quantile(self.values, share, weights=self.weights, method="inverted_cdf")
        normal = self.levels.mean() + special.ndtri(min(share, 0.99)) * self.spread
        return bound - float(max(seen, normal))

    def error(self, instance_count: int, usual: float) -> float:
        """Return the standard error of their mean, which instances without a run add to.

        Until two have run, their levels are taken to have the `usual` standard deviation.
        """
        seen = len(self.levels)
        between = self.levels.var(ddof=1) if seen > 1 else usual**2
        return math.sqrt(self.variance + between * (1 / seen - 1 / instance_count))


def nearer_half(distances: Floats, blocks: Ints) -> Mask:
    """Mark on each block the runs that are no further than its median."""
    medians = np.array([np.median(distances[blocks == each]) for each in range(blocks.max() + 1)])
    is_near: Mask = distances <= medians[blocks]
    return is_near
