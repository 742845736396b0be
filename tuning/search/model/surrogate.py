"""What the runs so far say of any configuration: its cost, and its risk of failing."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.aggregation import Aggregation
from shoptune.tuning.evaluation.cost_table import Costs
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.feasibility import Feasibility
from shoptune.tuning.search.model.gaussian_process import GaussianProcess, differences, pairs
from shoptune.tuning.search.model.kernel import Inputs
from shoptune.tuning.search.model.losses import losses
from shoptune.tuning.search.model.observations import (
    Observations,
    Warp,
    observe_costs,
    observe_failures,
)
from shoptune.tuning.search.model.penalties import FAILURE_PENALTY, Penalty, for_risk, total
from shoptune.tuning.search.model.tails import TailModel, observe_tails
from shoptune.tuning.space.space import Config

# An exact cost on the only instance counts as the mean of so many noisy runs.
EXACT_WEIGHT = 100.0
TIES_OF_A_FLOOR = 3

Hyperparameters = Mapping[str, Sequence[float]]


class Surrogate:
    """Predicts how good configurations are; lower is better.

    A prediction is the sum of up to three Gaussian processes: of the usual cost, of the rare large
    losses which that one does not see, and of the risk of failing. Each constraint adds a penalty
    beyond its edge.

    Args:
        hyperparameters: Those of an earlier surrogate, to start from.
        refit: Whether to improve on them.

    Attributes:
        configs: Those that ran, with their `points`, `posterior_means` and `posterior_sds`. The
            means put all that are not likely to be feasible last, the nearest of them first.
        shortfalls: By how much each misses being likely to be feasible.
        log_slope: How fast the logarithm of the cost's size grows with a prediction, if it has one.
    """

    def __init__(
        self,
        encoder: UnitCubeEncoder,
        known: Costs,
        aggregation: Aggregation,
        hyperparameters: Hyperparameters | None = None,
        *,
        refit: bool = True,
        feasibility: Feasibility | None = None,
    ) -> None:
        def fit(name: str, data: Observations) -> GaussianProcess:
            return GaussianProcess(encoder, data, (hyperparameters or {}).get(name), refit=refit)

        failures, runs = observe_failures(known), losses(known, aggregation, encoder)
        warp = Warp.straight(runs) if known.whole_range else Warp.of(runs)
        costs = observe_costs(runs, warp) if runs.measured.any() else failures
        if known.exact and len(known.by_block) == 1:
            costs = costs._replace(runs=EXACT_WEIGHT * costs.runs)
            if known.whole_range:
                costs = costs._replace(most_noise=0)
        self.encoder, self.configs, self._runs = encoder, failures.configs, runs
        self.points = encoder.points(self.configs)
        self._cost = fit("cost", costs)
        self.log_slope = runs.sign * self._cost.spread * warp.scale
        failed = np.zeros(len(self.configs)) if aggregation.limit else failures.values
        self._ever_failed = {
            config
            for costs in known.by_block.values()
            for config, cost in costs.items()
            if cost >= (aggregation.limit or np.inf)
        }
        self._risk = for_risk(fit("risk", failures), failed) if failed.any() else None

        place = {config: row for row, config in enumerate(self.configs)}
        rows = [place[config] for config in self._cost.configs]
        self.posterior_means = FAILURE_PENALTY * failed
        self.posterior_sds = np.zeros(len(self.configs))
        self.posterior_means[rows] += self._cost.posterior_means
        self.posterior_sds[rows] = self._cost.posterior_sds
        if self._risk:  # one good run hardly clears a configuration whose like often fail
            penalties = FAILURE_PENALTY * self.excess_risk(self.points)
            self.posterior_means += penalties / (1 + failures.runs)

        self._tail, self._spread = None, float(costs.values.std() or 1)
        if tails := observe_tails(runs, warp, always=aggregation.aggregate == "mean"):
            start = (hyperparameters or {}).get("tail")
            self._tail = TailModel(encoder, tails, start, refit=refit)
            rows = [place[config] for config in tails.data.configs]
            self.posterior_means[rows] += self._tail.penalties / self._spread

        self.feasibility = feasibility or Feasibility()
        self.shortfalls = self.feasibility.shortfalls(self.configs)
        self._unconstrained = means = self.posterior_means
        self.posterior_means = np.where(self.shortfalls > 0, means.max() + self.shortfalls, means)

    @property
    def hyperparameters(self) -> dict[str, list[float]]:
        processes = {
            "cost": self._cost,
            "risk": self._risk.process if self._risk else None,
            "tail": self._tail.process if self._tail else None,
        } | {name: model.process for name, model in self.feasibility.models.items()}
        return {
            name: each.kernel.log_hyperparameters.tolist()
            for name, each in processes.items()
            if each
        }

    @property
    def has_tails(self) -> bool:
        """Whether rare losses matter, so that the usual cost may be misleading."""
        return self._tail is not None

    @property
    def has_floor(self) -> bool:
        """Whether several configurations tie for the best cost, which then is likely the least."""
        runs = self._runs
        best = {runs.configs[run] for run in np.flatnonzero(runs.measured & (runs.excess == 0))}
        return runs.is_absolute and len(best) >= TIES_OF_A_FLOOR

    @property
    def relevance(self) -> Floats:
        """How fast the cost changes along each parameter."""
        return self._cost.kernel.relevance

    @property
    def noise(self) -> float:
        """The variance of one run's usual cost, as a share of that of all runs."""
        return self._cost.noise

    @property
    def median_without_failures(self) -> float:
        """The median posterior mean of the configurations that never failed, or else the least."""
        sound = self._unconstrained[[config not in self._ever_failed for config in self.configs]]
        return float(np.median(sound) if sound.size else self._unconstrained.min())

    @property
    def feasible(self) -> list[Config]:
        """The configurations that ran, and are likely to keep the constraints."""
        return [self.configs[row] for row in np.flatnonzero(self.shortfalls == 0)]

    @property
    def has_feasible(self) -> bool:
        return bool((self.shortfalls == 0).any())

    def doubtful(self) -> list[Config]:
        """List those that would lead if further runs showed them to be feasible, the best first."""
        means, is_likely = self._unconstrained, self.shortfalls == 0
        if is_likely.all():
            return []
        is_possible = self.feasibility.shortfalls(self.configs, z=0) == 0
        rows = np.flatnonzero(is_possible & (means < means[is_likely].min(initial=np.inf)))
        return [self.configs[row] for row in sorted(rows, key=means.__getitem__)]

    def promising(self) -> list[Config]:
        """Order those that ran by their lower confidence bounds, in turn with the doubtful ones."""
        sds = np.where(self.shortfalls > 0, 0, self.posterior_sds)
        order = np.argsort(self.posterior_means - sds, kind="stable")
        return in_turn([self.configs[row] for row in order], self.doubtful())

    def rivals(self, challengers: Sequence[Config]) -> list[set[Config]]:
        """Return for each those that it must beat, to be of any use."""
        return [set(self.feasible)] * len(challengers)

    def beliefs(self, configs: Sequence[Config]) -> tuple[Floats, Floats]:
        """Return posterior means and standard errors, leaving the constraints aside."""
        inputs = Inputs.of(self.encoder, self.encoder.points(configs))
        means, errors = self._cost.beside_average(inputs)
        means += total(self._own_penalties, inputs)
        own_means = dict(zip(self.configs, self._unconstrained, strict=True))
        own_errors = dict(zip(self._cost.configs, self._cost.beside_average(None)[1], strict=True))
        for row, config in enumerate(configs):
            means[row] = own_means.get(config, means[row])
            errors[row] = own_errors.get(config, errors[row])
        return means, errors

    def may_fail(self, config: Config) -> bool:
        """Whether a configuration fails, times out or breaks a constraint, or is predicted to."""
        if self.feasibility.shortfalls([config], z=0)[0] > 0:
            return True
        return config in self._ever_failed or self.excess_risk(self.encoder.points([config]))[0] > 0

    def excess_risk(self, points: Floats) -> Floats:
        """Return by how much each point's predicted chance of failing exceeds the tolerated one."""
        if self._risk is None:
            return np.zeros(len(points))
        return total([self._risk], Inputs.of(self.encoder, points)) / FAILURE_PENALTY

    def evidence(self) -> float:
        """Return the log Bayes factor for parameters mattering to the cost, or else to failures.

        Here all runs weigh the same: one on a large instance counts more, but is no more exact.
        """
        processes = [self._risk.process] if self._risk else []
        if self._runs.measured.any():
            alike = self._runs._replace(weight=np.ones(len(self._runs.weight)))
            data = observe_costs(alike, Warp.of(alike))
            processes.append(GaussianProcess(self.encoder, data, self.hyperparameters["cost"]))
        return max((process.evidence() for process in processes), default=0.0)

    def mean(self, points: Floats) -> Floats:
        """Return the posterior means at points that have NaN where a parameter is off."""
        inputs = Inputs.of(self.encoder, points)
        return self._cost.mean(inputs) + total(self._penalties, inputs)

    def jointly(self, points: Floats) -> tuple[Floats, Floats]:
        """Predict for sets of points, one in each row; return means and covariances within sets."""
        inputs = Inputs.of(self.encoder, points)
        means, covariances = self._cost.jointly(inputs)
        return means + total(self._penalties, inputs), covariances

    def against(self, origin: Floats, pending: Floats) -> Callable[[Floats], tuple[Floats, Floats]]:
        """Return what predicts how much worse than an origin points are, with standard errors.

        The errors are those that will remain once the pending points have run. The constraints are
        left aside.
        """
        anchors = Inputs.of(self.encoder, np.vstack([origin, pending]))
        usual, at_origin = self._cost.against(anchors), total(self._own_penalties, anchors)[0]

        def predict(points: Floats) -> tuple[Floats, Floats]:
            inputs = Inputs.of(self.encoder, points)
            changes, errors = usual(inputs)
            return changes + total(self._own_penalties, inputs) - at_origin, errors

        return predict

    def z_scores(self, starts: Floats, ends: Floats) -> Floats:
        """Return by how many standard errors each end is predicted to be worse than its start.

        A penalty is as uncertain as its process, where it applies to either point.
        """
        compared = Inputs.of(self.encoder, pairs(starts, ends))
        changes, errors = differences(*self._cost.jointly(compared))
        for penalty in self._penalties:
            means, covariances = penalty.process.jointly(compared)
            before, after = penalty.of_means(means).T
            own_errors = penalty.slope * differences(means, covariances)[1]
            changes = changes + after - before
            errors = np.hypot(errors, own_errors * (before != after))
        return changes / errors

    def effects(self, origin: Floats, points: Floats) -> Floats:
        """Return how much the usual cost and the rare losses change from one point to others."""
        both = Inputs.of(self.encoder, np.vstack([origin, points]))
        processes = [self._cost, *([self._tail.process] if self._tail else [])]
        means = np.array([process.mean(both) for process in processes])
        effects: Floats = abs(means[:, 1:] - means[:, :1]).sum(axis=0)
        return effects

    @property
    def _penalties(self) -> list[Penalty]:
        return [*self._own_penalties, *self.feasibility.penalties]

    @property
    def _own_penalties(self) -> Iterator[Penalty]:
        if self._risk:
            yield self._risk
        if tail := self._tail:
            slope = tail.process.spread / self._spread
            yield Penalty(tail.process, slope, lambda means: tail.penalty(means) / self._spread)


def in_turn(first: Sequence[Config], second: Sequence[Config]) -> list[Config]:
    """Take from two lists in turn, and each configuration once."""
    pairs = [config for pair in zip(first, second, strict=False) for config in pair]
    return list(dict.fromkeys([*pairs, *first, *second]))
