"""Configurations by several values at once: their estimates, and choosing among them."""

import re
from collections.abc import Container, Iterable, Sequence

import numpy as np

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.storage.stage_outputs import ParetoMember
from shoptune.pipelines.targets.objectives import StudyObjective
from shoptune.tuning.array_types import Floats
from shoptune.tuning.core.trial import Run
from shoptune.tuning.errors import TuningError, hint
from shoptune.tuning.evaluation.aggregation import numbered
from shoptune.tuning.evaluation.constraint import Constraint
from shoptune.tuning.evaluation.instance_levels import adjusted_means

Means = dict[str, float | None]


def estimated_means(runs: Iterable[Run], objectives: Sequence[StudyObjective]) -> dict[int, Means]:
    """Estimate each configuration's plain means over the blocks of some runs.

    Failed runs have their penalties, and one that has nothing else has no means.
    """
    runs = list(runs)
    means: dict[int, Means] = {
        run.trial.config_id: dict.fromkeys(each.name for each in objectives) for run in runs
    }
    if not (full := [run for run in runs if not run.outcome.status.is_partial]):
        return means
    configs = list(dict.fromkeys(run.trial.config_id for run in full))
    places = numbered(run.trial.config_id for run in full)
    instances = numbered(run.trial.block.instance for run in full)
    blocks = numbered(run.trial.block for run in full)
    for objective in objectives:
        values = np.array([objective.value(run.outcome) for run in full])
        penalised = objective.aggregation.penalised(values, instances)
        found = adjusted_means(places, instances, blocks, penalised)
        for place in np.unique(places[np.isfinite(values)]):
            means[configs[place]][objective.name] = objective.sign * float(found[place])
    return means


def conditions_in(where: str, objectives: Sequence[StudyObjective]) -> list[Constraint]:
    """Read limits on objectives, as in "effort < 5000 and cost <= 110"."""
    names = [each.name for each in objectives]
    with error_context("where"):
        if len(names) < 2:
            raise StudyError("it chooses among several objectives, and this study has one")
        try:
            conditions = list(map(Constraint.parse, re.split(r"\s+and\s+", where)))
        except TuningError:
            example = f"{names[0]} <= 110 and {names[1]} < 5000"
            raise StudyError(f"cannot read '{where}'; write limits as in '{example}'") from None
        for each in conditions:
            if each.name not in names:
                raise StudyError(f"'{each.name}' is no objective; {hint(each.name, names)}")
            if each.share is not None:
                raise StudyError(f"'{each.text}': members are chosen by their means alone")
    return conditions


def chosen_member(
    members: Sequence[ParetoMember],
    objectives: Sequence[StudyObjective],
    conditions: Sequence[Constraint],
    doubtful: Container[int] = (),
) -> ParetoMember:
    """Among those within some limits, take the one that balances the objectives without a limit.

    Its worst objective is the best, when each is scaled to its range among them. The `doubtful`
    are taken only if there is no other.
    """
    from shoptune.solvers.fronts import balanced_member  # a slow import

    allowed = [each for each in members if not broken_by(each, conditions)]
    if not allowed:
        ranges = (_range_of(each.name, members) for each in objectives)
        wanted = " and ".join(each.text for each in conditions)
        raise StudyError(
            f"where: no member of the front has {wanted}; they have {', '.join(ranges)}"
        )
    allowed = [each for each in allowed if each["config"] not in doubtful] or allowed
    allowed = [each for each in allowed if None not in each["objectives"].values()] or allowed[:1]
    limited = {(each.name, each.sign) for each in conditions}
    free = [each for each in objectives if (each.name, each.sign) not in limited] or objectives
    if len(allowed) == 1:
        return allowed[0]
    scores = np.column_stack([_scores(objective, allowed) for objective in free])
    return allowed[balanced_member(scores)]


def broken_by(member: ParetoMember, conditions: Sequence[Constraint]) -> list[Constraint]:
    return [each for each in conditions if not _keeps(member, each)]


def _scores(objective: StudyObjective, members: Sequence[ParetoMember]) -> Floats:
    means = objective.sign * np.array([each["objectives"][objective.name] for each in members])
    return objective.aggregation.scores(means[:, None], np.zeros(1, np.int64))[:, 0]


def _keeps(member: ParetoMember, condition: Constraint) -> bool:
    value = member["objectives"][condition.name]
    return value is not None and condition.sign * value <= condition.bound


def _range_of(name: str, members: Sequence[ParetoMember]) -> str:
    known = [value for each in members if (value := each["objectives"][name]) is not None]
    return f"{name} from {min(known):.6g} to {max(known):.6g}" if known else f"no {name}"
