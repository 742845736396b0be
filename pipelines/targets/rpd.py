"""`score: rpd` for a user's solver: its cost as the percent by which it misses the best known."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.targets.cost_spec import CostSpec
from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.outcome import Outcome

# The metric that holds the cost as the target gave it.
RAW_COST = "raw_cost"

Numbers = TypeVar("Numbers", float, Floats)


def rpd(value: Numbers, best: Numbers, sign: int) -> Numbers:
    """Return the relative percentage deviation. `sign` is -1 where higher values are better."""
    return 100 * sign * (value - best) / abs(best) + 0.0


def as_deviation(plain: CostSpec) -> CostSpec:
    if plain.is_time:
        raise StudyError("score: rpd is for the quality of a solution, and this cost is a time")
    meaning = f"{plain.meaning}, as its RPD from the best known value"
    return replace(plain, direction="minimize", meaning=meaning, one_scale=True)


def require_best_known(instances: Iterable[InstanceRef], sign: int) -> None:
    for each in instances:
        name, facts = each.name or "of a study without instances", each.facts
        if facts.best_known is None or (facts.is_optimum and sign < 0):
            raise StudyError(
                f"score: rpd needs a best known value, and the instance {name} has none; give it "
                "in instances.table, in a column 'best known'"
            )
        if facts.best_known == 0:
            raise StudyError(
                f"score: the best known value of {name} is 0, from which there is no percentage; "
                "leave out score, and give 'aggregate: mean'"
            )


def scored(outcome: Outcome, instance: InstanceRef, sign: int) -> Outcome:
    """Curves stay in the target's own unit."""
    if outcome.cost is None:
        return outcome
    assert instance.facts.best_known
    cost = rpd(outcome.cost, instance.facts.best_known, sign)
    return replace(outcome, cost=cost, metrics=outcome.metrics | {RAW_COST: outcome.cost})
