"""What the runs so far say of whether a configuration keeps the constraints.

A Gaussian process learns how a constrained value depends on the parameters. The runs' deviations
from it, which hold the instances' levels and the noise, then tell up to which of its values the
constraint holds: the edge.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.aggregation import Aggregation, instance_means, numbered
from shoptune.tuning.evaluation.constraint import Constraint
from shoptune.tuning.evaluation.cost_table import Costs
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.gaussian_process import GaussianProcess
from shoptune.tuning.search.model.kernel import NOISE, Inputs
from shoptune.tuning.search.model.losses import losses, unit_of
from shoptune.tuning.search.model.observations import Warp, observe_costs
from shoptune.tuning.search.model.penalties import beyond_edge
from shoptune.tuning.search.model.residuals import Residuals, nearer_half
from shoptune.tuning.space.space import Config

# A configuration is likely to keep a constraint if it lies so many standard errors inside the edge.
LIKELY_Z = 1.3
# The shortfall of one whose own runs break a constraint is at least this.
LEAST_SHORTFALL = 1e-6
# The standard error of a quantile in the tail is about so many times that of a mean.
QUANTILE_ERROR = 2.0
# Values are taken as logarithms down to about this share of the limit.
LEVEL_BELOW = 0.15


class Margin(NamedTuple):
    """How far some configurations lie beyond an edge, in standard deviations of the values."""

    means: Floats
    errors: Floats


class ConstraintModel:
    """Takes the signed values of one constraint, of which at least one must be finite.

    Attributes:
        edge: The process's value up to which the constraint holds.
        room: How far inside that a configuration must as a rule lie, once it has run, to be likely
            to be feasible. Proposals aim there, or they would all end up too close to be chosen.
    """

    def __init__(
        self,
        encoder: UnitCubeEncoder,
        constraint: Constraint,
        known: Costs,
        log_hyperparameters: Sequence[float] | None,
        *,
        refit: bool,
    ) -> None:
        self._constraint, self._known = constraint, known
        scaled, self._scale = _on_its_scale(known, constraint.bound)
        plain = Aggregation(aggregate="mean", normalised=True)
        runs = losses(scaled._replace(whole_range=True), plain, encoder)
        values = np.array([v for row in scaled.by_block.values() for v in row.values()])
        warp = Warp.straight(runs)
        data = observe_costs(runs, warp)
        data = data._replace(most_noise=0) if known.exact and runs.is_absolute else data
        self.process = GaussianProcess(encoder, data, log_hyperparameters, refit=refit)

        # If the values do not differ, no doubt about the parameters' effects is left.
        self.depends_on_parameters = data.values.std() * warp.scale > 1e-12
        self._doubt = float(self.depends_on_parameters)
        spread = self.process.spread * warp.scale if self._doubt else 1.0
        place = {config: row for row, config in enumerate(data.configs)}
        fitted = self._doubt * self.process.posterior_means[[place[c] for c in runs.configs]]
        share = None if self._scale.is_binary else constraint.share
        deviations, noise = values - spread * fitted, self._noise * spread
        instances, blocks = runs.instance_of, runs.block_of
        residuals = Residuals.of(deviations, instances, blocks, noise)
        # How well the process fits far from the edge does not matter.
        distances = abs(spread * fitted - residuals.edge(self._scale.bound, None))
        near = nearer_half(distances, blocks)
        residuals = Residuals.of(deviations[near], instances[near], blocks[near], noise)
        self.edge = residuals.edge(self._scale.bound, share) / spread
        self._edge_error = residuals.error(runs.instance_count, spread * self._doubt) / spread
        self._edge_error *= 1 if share is None else QUANTILE_ERROR
        self._spread, self._seen = spread, self._margin(*self.process.beside_average(None))
        self.room = LIKELY_Z * float(np.median(self._seen.errors))

    def at(self, inputs: Inputs) -> Margin:
        return self._margin(*self.process.beside_average(inputs))

    def log_chance(self, inputs: Inputs) -> Floats:
        means, errors = self.at(inputs)
        logarithms: Floats = special.log_ndtr(-(means + self.room) / np.maximum(errors, 1e-3))
        return logarithms

    def of(self, configs: Sequence[Config]) -> Margin:
        """For those that ran, their own runs may overrule the model."""
        encoder = self.process.encoder
        means, errors = self.at(Inputs.of(encoder, encoder.points(configs)))
        seen = self._seen
        place = {config: row for row, config in enumerate(self.process.configs)}
        by_config = self._runs_by_config()
        for row, config in enumerate(configs):
            if config in place:
                means[row], errors[row] = seen.means[place[config]], seen.errors[place[config]]
            if config in by_config:
                margin = self._with_own_runs(means[row], errors[row], *by_config[config])
                means[row], errors[row] = margin
        return Margin(means, errors)

    @property
    def _noise(self) -> float:
        if self._known.exact:
            return 0.0
        return self._doubt * math.sqrt(self.process.kernel.variances[NOISE])

    def _margin(self, means: Floats, errors: Floats) -> Margin:
        errors = np.hypot(self._doubt * errors, self._edge_error)
        return Margin(self._doubt * means - self.edge, errors)

    def _runs_by_config(self) -> dict[Config, tuple[list[str], list[float]]]:
        runs: dict[Config, tuple[list[str], list[float]]] = {}
        for block, row in self._known.by_block.items():
            for config, value in row.items():
                instances, values = runs.setdefault(config, ([], []))
                instances.append(block.instance)
                values.append(value)
        return runs

    def _with_own_runs(
        self, mean: float, error: float, instances: list[str], values: list[float]
    ) -> tuple[float, float]:
        """Correct a predicted margin, if a configuration's runs leave no doubt of its side.

        Runs that break a share may yet have been lucky, so they never bring it nearer to the edge.
        """
        constraint = self._constraint
        figure = constraint.figure(np.array(values), numbered(instances))
        margin = float(self._scale(np.array(figure)) - self._scale.bound) / self._spread
        keeps = figure <= constraint.bound
        if self._known.exact and len(set(instances)) >= self._known.instance_count:
            return min(margin, 0) if keeps else max(margin, LEAST_SHORTFALL), 0
        is_about_runs = constraint.share is not None or self._scale.is_binary
        if not keeps and (is_about_runs or min(values) == math.inf):
            return max(mean, margin, LEAST_SHORTFALL), error
        return mean, error


class Feasibility:
    """The models of all constraints. Without any, everything is feasible."""

    def __init__(self, models: Mapping[str, ConstraintModel] | None = None) -> None:
        self.models = models or {}
        self.penalties = [
            beyond_edge(model.process, model.edge - model.room)
            for model in self.models.values()
            if model.depends_on_parameters
        ]

    @property
    def gives_no_lead(self) -> bool:
        """Whether all runs so far break some constraint alike."""
        return any(m.edge < 0 and not m.depends_on_parameters for m in self.models.values())

    def shortfalls(self, configs: Sequence[Config], z: float = LIKELY_Z) -> Floats:
        """Sum by how much each misses lying `z` standard errors inside every edge."""
        margins = (model.of(configs) for model in self.models.values())
        parts = ((means + z * errors).clip(min=0) for means, errors in margins)
        return sum(parts, np.zeros(len(configs)))

    def log_chance(self, inputs: Inputs) -> Floats:
        """Return the logarithm of the chance that new points keep all constraints, with room."""
        parts = (model.log_chance(inputs) for model in self.models.values())
        return sum(parts, np.zeros(len(inputs.features)))


class _Scale(NamedTuple):
    """Maps values to logarithms, or where they reach or cross 0 to something like them.

    Attributes:
        is_binary: The limit is the best value that a run has had, as in `violations <= 0`. No model
            could put anything inside such an edge, so only whether a run keeps it is learnt.
    """

    unit: float
    limit: float
    is_binary: bool

    def __call__(self, values: Floats) -> Floats:
        if self.is_binary:
            return np.where(values > self.limit, 1.0, 0.0)
        return np.arcsinh(values / self.unit)

    @property
    def bound(self) -> float:
        return 0.5 if self.is_binary else math.asinh(self.limit / self.unit)


def _on_its_scale(known: Costs, limit: float) -> tuple[Costs, _Scale]:
    """Failed runs are left out, as the surrogate has a model of its own for them.

    A logarithm would make a deep pit of values near 0. So it levels off well below the limit, and
    on a smaller instance as much further down as that is smaller.
    """
    rows = {
        block: good
        for block, row in known.by_block.items()
        if (good := {config: value for config, value in row.items() if value < math.inf})
    }
    values = np.array([value for row in rows.values() for value in row.values()])
    instances = numbered(block.instance for block, row in rows.items() for _ in row)
    scale, sizes = _Scale(unit_of(np.r_[values, 0]), limit, values.min() == limit), np.ones(1)
    if abs(limit) > 1e-100 and np.median(values) * limit > 0 and not scale.is_binary:
        scale = scale._replace(unit=max(LEVEL_BELOW * abs(limit), abs(values).max() * 1e-100))
        means = instance_means(abs(values), instances)[0]
        sizes = np.maximum(means / means.max(), 1e-12)[instances]
    levels = iter((scale(values / sizes) + np.sign(limit) * np.log(sizes)).tolist())
    scaled = {block: {config: next(levels) for config in row} for block, row in rows.items()}
    return known._replace(by_block=scaled), scale
