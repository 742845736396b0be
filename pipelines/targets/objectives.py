"""What a study tunes for: which value of a run, in which direction, and by which aggregation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Annotated

from pydantic import Field, JsonValue

from shoptune.pipelines.targets.anytime import CURVE_COSTS
from shoptune.pipelines.targets.target import Target
from shoptune.tuning.evaluation.aggregation import Aggregate, Aggregation
from shoptune.tuning.evaluation.outcome import Outcome, Status


@dataclass(frozen=True)
class StudyObjective:
    """`name` is "cost", "seconds" or a metric. `sign` is 1 if it is minimised, and else -1."""

    name: str
    sign: int
    aggregation: Annotated[Aggregation, Field(alias="yardstick")]

    def as_stored(self) -> dict[str, JsonValue]:
        return {"name": self.name, "sign": self.sign, "yardstick": asdict(self.aggregation)}

    def value(self, outcome: Outcome) -> float:
        """Return a run's value, signed so that lower is better; infinite if the run gave none.

        That of a capped run is the bound that it reached.
        """
        value = outcome.value(self.name)
        if value is None or outcome.cost is None or (outcome.failed and self.name != "cost"):
            return math.inf
        largest = self.aggregation.largest_cost
        return self.sign * min(max(value, -largest), largest)


def with_all_of(metrics: Sequence[str], outcome: Outcome) -> Outcome:
    """Fail a run that lacks a finite value of one of the metrics that the study needs."""
    missing = [name for name in metrics if name not in outcome.metrics]
    if outcome.status != Status.OK or not missing:
        return outcome
    known = ", ".join(["cost", "seconds", *outcome.metrics])
    error = f"the run gave no finite '{missing[0]}', which the study needs, but only {known}"
    if missing[0] in CURVE_COSTS:
        error += f". It needs target.steps and a curve; 'cost: {missing[0]}' shows what is amiss"
    if missing[0].startswith("values_"):
        error += ". Return a sequence with one value for each direction"
    if "," in missing[0] or missing[0].startswith("-"):
        error += ". Write objectives as [cost, effort] or as {accuracy: maximize, effort: minimize}"
    return replace(outcome, status=Status.FAILED, cost=None, error=error)


def direction_warnings(
    target: Target, objectives: Sequence[StudyObjective], as_written: JsonValue
) -> list[str]:
    """The target's `direction` is that of its cost alone, and holds whatever `objectives` says."""
    if target.cost_spec.sign > 0:
        return []
    if all(each.sign > 0 for each in objectives):
        name = objectives[0].name
        return [
            f"'direction: maximize' is about the cost alone, so {name} is minimised; to maximise "
            f"it, write objectives: {{{name}: maximize}}"
        ]
    if isinstance(as_written, dict) and as_written.get("cost") == "minimize":
        return ["objectives says to minimise the cost, but 'direction: maximize' overrules that"]
    return []


def objectives_of(
    target: Target, listed: Mapping[str, str], aggregate: Aggregate | None = None
) -> list[StudyObjective]:
    """Work out a study file's `objectives` and `aggregate`, with the defaults for its target."""
    objectives = []
    for name, direction in (listed or {"cost": "minimize"}).items():
        rises = target.cost_spec.sign < 0 if name == "cost" else target.anytime.is_maximised(name)
        maximised = direction == "maximize" or rises
        is_time = name == "seconds" or (name == "cost" and target.cost_spec.is_time)
        normalised = name == "cost" and target.cost_spec.one_scale
        limit = target.cost_spec.limit if name == "cost" else target.limits.seconds
        aggregation = Aggregation(
            aggregate=aggregate or ("mean" if is_time or normalised else "relative"),
            limit=limit if is_time and not maximised else None,
            penalty=target.cost_spec.penalty,
            normalised=normalised,
        )
        objectives.append(StudyObjective(name, -1 if maximised else 1, aggregation))
    return objectives
