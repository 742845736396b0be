"""What a run's early values say of its cost, and how far they can be trusted.

At each checkpoint the cost is regressed on the value there, both as logarithms and as deviations
from their instance's means. The checkpoints are taken from the last to the first, and a stopped
run enters the earlier ones with its estimate, as in Longstaff and Schwartz (2001).
"""

import math
from collections.abc import Container
from itertools import islice
from typing import NamedTuple

import numpy as np

from shoptune.tuning.array_types import Floats, Mask
from shoptune.tuning.evaluation.aggregation import numbered
from shoptune.tuning.evaluation.cost_table import CostTable, RunKey
from shoptune.tuning.search.model.losses import unit_of
from shoptune.tuning.space.space import Config

LATEST_RUNS = 1500
# The correlations that are expected at the first checkpoint and at the last, and for how many runs
# that expectation counts.
PRIOR_CORRELATIONS, PRIOR_RUNS = (0.6, 0.9), 2
# At a checkpoint with a lower correlation no run is stopped, and a stopped one tells nothing.
LEAST_CORRELATION = 0.3
# On the scale of the inverse sinh: what is only rounding, and what is beyond any cost's unit.
NO_DIFFERENCE, LARGEST_ESTIMATE = 1e-12, 235


class Estimate(NamedTuple):
    """A stopped run's cost, and the cost that is one standard error worse."""

    cost: float
    upper: float


class Line(NamedTuple):
    """The regression at one checkpoint.

    Attributes:
        error: The standard deviation of the cost around it.
        slope_error: The standard error of its slope.
    """

    slope: float
    error: float
    correlation: float
    slope_error: float


class CurveModel:
    """Learns from the latest runs that have early values, but for those that failed."""

    def __init__(self, table: CostTable) -> None:
        latest = reversed(list(islice(reversed(table.early_values), LATEST_RUNS)))
        known = {key: math.nan if key in table.pruned else table.cost_of(key) for key in latest}
        self._keys = [key for key, cost in known.items() if cost != math.inf]
        costs = np.array([known[key] for key in self._keys])
        self._is_pruned = np.isnan(costs)
        self._lines: list[Line | None] = []
        if self._is_pruned.all():
            return
        early = np.array([table.early_values[key] for key in self._keys])
        self._instances = numbered(block.instance for _, block in self._keys)
        self._early_unit, self._cost_unit = unit_of(early), unit_of(costs)
        self._early = np.arcsinh(early / self._early_unit)
        self._costs = np.arcsinh(costs / self._cost_unit)
        self._variances, self._correlations = np.zeros(len(costs)), np.ones(len(costs))
        priors = np.linspace(*PRIOR_CORRELATIONS, early.shape[1])
        for column in reversed(range(early.shape[1])):
            self._lines.insert(0, self._line(self._early[:, column], priors[column]))
            self._estimate_stopped(self._early[:, column], self._lines[0])

    def estimates(self, doubt: float) -> dict[RunKey, Estimate]:
        """Estimate each stopped run whose line is trusted, if its instance has a full run.

        An estimate is drawn towards the mean, so taken as a measurement it has a larger error.
        """
        if not self._lines:
            return {}
        is_trusted = self._correlations >= LEAST_CORRELATION
        rows = np.flatnonzero(self._is_pruned & np.isfinite(self._costs) & is_trusted)
        means, errors = self._costs[rows], np.sqrt(self._variances[rows]) / self._correlations[rows]
        pairs = self._cost_unit * np.sinh([means, means + doubt * errors]).T
        keys = (self._keys[row] for row in rows)
        return {key: Estimate(*pair) for key, pair in zip(keys, pairs.tolist(), strict=True)}

    def limits(
        self, instance: str, margin: float, rivals: Container[Config] | None = None
    ) -> list[float | None]:
        """Return for each checkpoint the signed value beyond which a run is hopeless, if any.

        There the line expects a cost that is `margin / correlation²` of its errors worse than for
        the values of the best full run on the instance, which must be of one of any `rivals`. The
        list is empty if there is no such run.
        """
        is_there = np.array([block.instance == instance for _, block in self._keys], bool)
        if rivals is not None:
            is_there &= np.array([config in rivals for config, _ in self._keys], bool)
        full = np.flatnonzero(is_there & ~self._is_pruned)
        if not full.size:
            return []
        limits: list[float | None] = []
        best = self._early[full[self._costs[full].argmin()]]
        for line, value in zip(self._lines, best, strict=True):
            limit = math.inf
            if line and line.correlation >= LEAST_CORRELATION:
                lag = margin / line.correlation**2 * line.error / line.slope
                with np.errstate(over="ignore"):
                    limit = float(self._early_unit * np.sinh(value + lag))
            limits.append(limit if limit < math.inf else None)
        return limits

    def _line(self, early: Floats, prior: float) -> Line | None:
        """Fit a line to the runs that went beyond a checkpoint, unless they do not differ."""
        known = np.isfinite(early) & ~np.isnan(self._costs)
        across, along = ((each - self._means(each, known))[known] for each in (early, self._costs))
        freedom = int(known.sum()) - len(np.unique(self._instances[known]))
        early_sd, cost_sd = (math.sqrt(each @ each / (freedom or 1)) for each in (across, along))
        if min(early_sd, cost_sd) < NO_DIFFERENCE:
            return None
        cost_sd = math.sqrt(cost_sd**2 + self._variances[known].mean())
        seen = float(across @ along) / freedom / early_sd / cost_sd
        correlation = (freedom * seen + PRIOR_RUNS * prior) / (freedom + PRIOR_RUNS)
        error = cost_sd * math.sqrt(1 - correlation**2)
        slope_error = error / early_sd / math.sqrt(freedom)
        return Line(correlation * cost_sd / early_sd, error, correlation, slope_error)

    def _estimate_stopped(self, early: Floats, line: Line | None) -> None:
        """Without a line or a finite value, a run is taken to end as the worst on its instance."""
        costs, instances = self._costs, self._instances
        known = np.isfinite(early) & ~np.isnan(costs)
        stopped = ~np.isnan(early) & np.isnan(costs)
        worst = np.full(instances.max() + 1, np.nan)
        np.fmax.at(worst, instances, costs)
        estimates = worst[instances]
        if line:
            deviations = np.where(np.isfinite(early), early, np.nan) - self._means(early, known)
            on_line = self._means(costs, known) + line.slope * deviations
            estimates = np.where(np.isnan(on_line), estimates, on_line)
            variances = line.error**2 + (line.slope_error * np.nan_to_num(deviations)) ** 2
            self._variances[stopped] = variances[stopped]
            self._correlations[stopped] = line.correlation
        costs[stopped] = estimates[stopped].clip(-LARGEST_ESTIMATE, LARGEST_ESTIMATE)

    def _means(self, values: Floats, counted: Mask) -> Floats:
        """Return for each run the mean of the counted ones on its instance, or else NaN."""
        sums = np.bincount(self._instances, np.where(counted, values, 0))
        counts = np.bincount(self._instances, counted)
        means: Floats = np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)
        return means[self._instances]
