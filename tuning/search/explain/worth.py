"""What each change from the defaults is worth, estimated from the runs of a search."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal, TypedDict

import numpy as np

from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.aggregation import Aggregation, group_means
from shoptune.tuning.evaluation.cost_table import Costs
from shoptune.tuning.search.explain.simplification import single_reversions
from shoptune.tuning.search.model.gaussian_process import GaussianProcess, differences, pairs
from shoptune.tuning.search.model.kernel import Inputs
from shoptune.tuning.search.model.losses import Losses, losses
from shoptune.tuning.search.model.observations import ARBITRARY, grouped
from shoptune.tuning.search.model.surrogate import Surrogate
from shoptune.tuning.search.model.threads import one_thread
from shoptune.tuning.space.space import Config

# A range reaches so many standard errors to each side.
REACH = 2.0
# An effect with this prior variance, as a multiple of the observations' own, is hardly shrunk.
WIDE_PRIOR = 10.0
# A configuration's mean is not put below this share of what its usual cost would suggest.
LEAST_SMEARING = 0.3


class Worth(TypedDict):
    """By how much the cost would be worse if one parameter alone were put back to its default."""

    estimate: float
    low: float
    high: float
    unit: Literal["percent", "cost"]


def worth_of_changes(
    known: Costs, aggregation: Aggregation, surrogate: Surrogate, config: Config
) -> dict[str, Worth]:
    """Return the worth of each change that can be put back alone, largest first.

    The search's surrogate squeezes large costs, so its predictions have no unit. This fits a
    process to the logarithms of the costs, or where costs have no ratios to the costs themselves.
    """
    encoder, singles = surrogate.encoder, single_reversions(surrogate.encoder, config)
    costs = np.array([cost for each in known.by_block.values() for cost in each.values()])
    good = costs[np.isfinite(costs)]
    if not singles or not good.size:
        return {}
    is_relative = aggregation.aggregate == "relative"
    sign = 1 if (good > 0).all() else -1 if is_relative and (good < 0).all() else 0
    in_percent = bool(sign) and not aggregation.normalised
    if not in_percent:
        aggregation = replace(aggregation, aggregate="mean", normalised=True)

    runs = losses(known, aggregation, encoder)
    compared = Inputs.of(encoder, pairs(encoder.points([config]), np.array(list(singles.values()))))
    estimator = _Estimator(surrogate, runs, singles.keys(), compared)
    with one_thread():
        if in_percent and not is_relative:
            figures = estimator.log_ratios_of_means()
        else:
            figures = estimator.differences(estimator.fit(runs.exact), runs.exact)
    if in_percent:
        figures = 100 * sign * np.expm1(sign * figures)
    found = {
        name: Worth(estimate=estimate, low=low, high=high, unit="percent" if in_percent else "cost")
        for name, (estimate, low, high) in zip(singles, figures.T.tolist(), strict=True)
    }
    return dict(sorted(found.items(), key=lambda item: -item[1]["estimate"]))


@dataclass(frozen=True)
class _Estimator:
    """Gives three rows, of estimates, lows and highs, with a column for each compared pair."""

    surrogate: Surrogate
    runs: Losses
    changed: Collection[str]
    compared: Inputs

    @property
    def reach(self) -> float:
        """A process takes a run of twice the weight for two runs, and so is too sure.

        Kish's design effect (1965) corrects for that.
        """
        weight = self.runs.weight
        return REACH * float(np.sqrt(np.mean(weight**2)) / np.mean(weight))

    def fit(self, values: Floats, hyperparameters: list[float] | None = None) -> GaussianProcess:
        data = grouped(self.runs, values, self.runs.weight, np.ones(len(values), bool))
        data = data._replace(shift=ARBITRARY)
        start = hyperparameters or self.surrogate.hyperparameters["cost"]
        return GaussianProcess(self.surrogate.encoder, data, start, refit=not hyperparameters)

    def differences(self, process: GaussianProcess, values: Floats) -> Floats:
        """Estimate by a process that was fitted to the values.

        It shrinks effects towards 0, which is right for changes that were chosen for looking good,
        but understates the truly large ones. So the range also holds that of an unshrunk estimate.
        """
        widened = process.kernel.with_effects(self.changed, WIDE_PRIOR).log_hyperparameters
        both = [process, self.fit(values, widened.tolist())]
        changes, errors = process.spread * np.stack(
            [differences(*each.jointly(self.compared)) for each in both], axis=1
        )
        lows, highs = changes - self.reach * errors, changes + self.reach * errors
        return np.array([changes[0], lows.min(axis=0), highs.max(axis=0)])

    def log_ratios_of_means(self) -> Floats:
        """Add the rare large costs, which a mean of logarithms misses.

        A second process learns by what factor the mean exceeds the usual cost, as in Duan's
        smearing estimate (1983).
        """
        runs = self.runs
        logarithms = np.where(runs.measured, runs.excess, np.log1p(runs.exact / runs.weight))
        usual = self.fit(logarithms)
        estimates, *ends = self.differences(usual, logarithms)

        fitted = dict(zip(usual.configs, usual.spread * usual.posterior_means, strict=True))
        rest = logarithms - [fitted[config] for config in runs.configs]
        factors = np.exp(rest - group_means(runs.block_of, rest)[runs.block_of])
        smearing = self.fit(factors / np.average(factors, weights=runs.weight))
        means, covariances = smearing.jointly(self.compared)
        levels = np.maximum(1 + smearing.spread * means, LEAST_SMEARING)
        errors = smearing.spread * differences(means, covariances)[1] / levels.mean(axis=1)

        below, above = np.hypot(ends - estimates, self.reach * errors)
        estimates = estimates + np.log(levels[:, 1] / levels[:, 0])
        return np.array([estimates, estimates - below, estimates + above])
