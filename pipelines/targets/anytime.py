"""Anytime quality: the metrics that follow from a run's curve, and the costs that they can be."""

import posixpath
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.targets.cost_spec import CostSpec
from shoptune.pipelines.targets.trace import Trace
from shoptune.tuning.array_types import Floats
from shoptune.tuning.errors import hint
from shoptune.tuning.evaluation import curves
from shoptune.tuning.evaluation.aggregation import TIMEOUT_PENALTY
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.evaluation.stop_rule import CHECKED_SHARES

AREA, STEPS_TO_TARGET = "area", "steps_to_target"
CURVE_COSTS = (AREA, STEPS_TO_TARGET)
# The metric that holds a run's ordinary cost, where one of those has taken its place.
FINAL = "final"
# A first point within this share of the run is taken to hold from the start. Were a later one
# taken so, a run would gain by keeping its poor solutions to itself.
PROMPT_SHARE = 0.01

ByInstance = float | Mapping[str, float]


class _UnmeasurableError(Exception):
    """A run's curve does not tell a metric."""


@dataclass(frozen=True, kw_only=True)
class Anytime:
    """The target's keys of the same names. Without `steps` it measures nothing.

    Attributes:
        sign: 1 if a curve's lower values are the better ones, and else -1.
        penalty: How many full runs it counts as if a run misses the target value.
    """

    steps: float | None = None
    cost: str = "reported"
    target_value: ByInstance | None = None
    worst_value: ByInstance | None = None
    sign: int = 1
    penalty: float = TIMEOUT_PENALTY

    def __post_init__(self) -> None:
        users = [f"cost: {self.cost}"] if self.cost in CURVE_COSTS else list(self._by_instance)
        if users and self.steps is None:
            raise StudyError(
                f"{users[0]} needs steps, a full run's length in the steps of its curve"
            )
        if self.cost == STEPS_TO_TARGET and self.target_value is None:
            raise StudyError(f"cost: {STEPS_TO_TARGET} needs target_value, the cost to reach")

    @property
    def full_steps(self) -> int | float | None:
        """`steps` as the target gets it, which is whole if it can be."""
        return int(self.steps) if self.steps and self.steps % 1 == 0 else self.steps

    @property
    def missed_steps(self) -> float:
        assert self.steps is not None
        return self.penalty * self.steps

    def of_length(self, steps: float | None) -> "Anytime":
        """Return the same for a run of so many steps, or with None for a full one."""
        return replace(self, steps=steps) if steps else self

    def is_maximised(self, metric: str) -> bool:
        """Whether a metric is one of these, in the unit of a curve that is to rise."""
        own = (AREA, FINAL) if self.cost in CURVE_COSTS else (AREA,)
        return self.steps is not None and self.sign < 0 and metric in own

    def cost_spec(self, plain: CostSpec) -> CostSpec:
        """Describe the cost, given a description of the curve's values."""
        if self.cost == AREA:
            return replace(
                plain, meaning=f"the mean over {self.full_steps:,} steps of the best so far"
            )
        if self.cost == STEPS_TO_TARGET:
            meaning = f"the steps to reach target_value, or else {self.missed_steps:,.10g}"
            return replace(
                plain,
                meaning=meaning,
                direction="minimize",
                is_time=True,
                limit=None,
                one_scale=False,
            )
        return plain

    def metrics_used(self, objectives: Collection[str]) -> set[str]:
        """Return the curve's metrics on which a study's objectives rest."""
        named = {self.cost if name == "cost" else name for name in objectives}
        return named.intersection(CURVE_COSTS) if self.steps else set()

    def value_for(self, key: str, instance: str) -> float | None:
        """An instance that is given by its absolute path is also known by the end of that."""
        given = self._by_instance.get(key)
        if not isinstance(given, Mapping):
            return given
        ends = [name for name in given if instance.endswith(f"/{posixpath.normpath(name)}")]
        is_by_path = instance not in given and instance.startswith("/")
        return given.get(max(ends, key=len, default="") if is_by_path else instance)

    def check(self, instances: Collection[str], objectives: Mapping[str, str]) -> None:
        """Raise unless every instance has its values, and all keys agree on the direction."""
        for key, given in self._by_instance.items():
            lacking = [name for name in instances if self.value_for(key, name) is None]
            if lacking and isinstance(given, Mapping):
                if not lacking[0]:
                    raise StudyError(f"{key}: there are no instances, so give one number")
                unused = [name for name in given if name not in instances]
                slip = f"; for '{unused[0]}', {hint(unused[0], lacking)}" if unused else ""
                raise StudyError(f"{key}: the instance '{lacking[0]}' has none{slip}")
        has_both = self.worst_value is not None and self.target_value is not None
        for name in instances:
            if has_both and self._signed("worst_value", name) <= self._signed("target_value", name):
                raise StudyError("worst_value must be worse than target_value; check the direction")
        maximised = [name for name in ("cost", AREA, FINAL) if objectives.get(name) == "maximize"]
        if maximised and self.sign > 0 and self.metrics_used(objectives):
            raise StudyError(
                f"the objective {maximised[0]} is maximised, but the curve is read as one that "
                "should fall; give 'direction: maximize'"
            )

    def measured(self, outcome: Outcome, trace: Trace, instance: str) -> Outcome:
        """Add to a good run the metrics that its curve tells. It fails if its cost is not told."""
        if self.steps is None or outcome.status is not Status.OK:
            return outcome
        metrics, problems = dict[str, float](), dict[str, str]()
        for name, measure in ((AREA, self._area), (STEPS_TO_TARGET, self._steps_to_target)):
            try:
                metrics[name] = measure(trace, instance)
            except _UnmeasurableError as error:
                problems[name] = f"cost: {name} cannot be worked out, as {error}"
        if self.cost in problems:
            return replace(outcome, status=Status.FAILED, cost=None, error=problems[self.cost])
        if self.cost in metrics:
            assert outcome.cost is not None
            metrics[FINAL] = outcome.cost
            outcome = replace(outcome, cost=metrics[self.cost])
        return replace(outcome, metrics=metrics | outcome.metrics)

    def crashed(self, failure: Outcome, trace: Trace) -> Outcome:
        """Charge a run that broke off the steps that it has reported, or at least an eighth."""
        if self.steps and trace.last is not None:
            failure.steps = min(max(trace.last_step, CHECKED_SHARES[0] * self.steps), self.steps)
        return failure

    @property
    def _by_instance(self) -> dict[str, ByInstance]:
        given = {"target_value": self.target_value, "worst_value": self.worst_value}
        return {key: value for key, value in given.items() if value is not None}

    def _signed(self, key: str, instance: str) -> float:
        if (value := self.value_for(key, instance)) is None:
            raise _UnmeasurableError(f"there is no {key} for '{instance}'")
        return self.sign * value

    def _points(self, trace: Trace) -> tuple[Floats, Floats]:
        """Return steps and signed costs."""
        steps, values = trace.points()
        if trace.problem or not steps.size:
            raise _UnmeasurableError(trace.problem or "the run reported no finite value")
        if (back := np.flatnonzero(np.diff(steps) < 0)).size:
            before, after = steps[back[0] : back[0] + 2]
            raise _UnmeasurableError(
                f"the run's steps go back, from {before:.10g} to {after:.10g}; see that value and "
                "step are not swapped, and let steps count on through restarts"
            )
        return steps, self.sign * values

    def _area(self, trace: Trace, instance: str) -> float:
        assert self.steps is not None
        steps, costs = self._points(trace)
        if self.worst_value is not None:
            worst = self._signed("worst_value", instance)
        elif steps[0] <= max(PROMPT_SHARE * self.steps, 1 if trace.is_counted else 0):
            worst = costs[0]
        else:
            raise _UnmeasurableError(
                f"the run's first point comes at step {steps[0]:.10g} of {self.full_steps}; give "
                "target.worst_value, which is what it costs to have no solution yet"
            )
        area = curves.area(steps, costs, self.steps, worst, counted=trace.is_counted)
        return self.sign * area + 0.0

    def _steps_to_target(self, trace: Trace, instance: str) -> float:
        assert self.steps is not None
        needed = curves.steps_to_reach(*self._points(trace), self._signed("target_value", instance))
        return needed if needed <= self.steps else self.missed_steps
