"""A search with a winner for each group, as several that each learn from all earlier runs.

Each group has a search on its own instances, and once all have had theirs a shorter one, which ends
in a final race. A last race is among the best for all groups together. So the single winner too has
had the benefit of every run, and is a fair rival to the groups' own.
"""

from collections.abc import Iterator
from typing import NamedTuple

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.study import Study
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.search.race.settings import DEFAULT_SAMPLER

# The share of a group's runs that its first search has, and that of its second one's final race.
FIRST_PASS, FINAL_SHARE = 0.7, 0.3
# The share of the last race in the budget.
LAST_SHARE = 0.04
LEAST_RUNS_A_GROUP = 15


class Part(NamedTuple):
    """One of the searches, with what the study may have spent at its end.

    Attributes:
        group: The group for which it searches, if not for all.
        final_share: The share of its runs that go to its final race, if not the usual one.
    """

    budget: Budget
    group: str | None = None
    final_share: float | None = None


def training_groups(study: Study) -> dict[str, str]:
    groups = study.groups
    return {each.name: groups[each.name] for each in study.train if groups}


def check(study: Study) -> None:
    """Raise unless the study can have a winner for each group."""
    groups = set(training_groups(study).values())
    untrained = sorted(set(study.groups.values()) - groups)
    sampler = study.file.search.sampler
    obstacles = {
        "it needs the stage search": Stage.SEARCH not in study.stages,
        "the training instances must be in several groups; give instances.table a column "
        "'group'": len(groups) < 2,
        f"the group {''.join(untrained[:1])} has no training instance": bool(untrained),
        "it takes one objective and no constraints": len(study.objectives) > 1 or study.constraints,
        "an Optuna sampler cannot share runs between groups": sampler != DEFAULT_SAMPLER,
        "costs from targetEvaluator cannot be shared between groups": (
            study.target.cost_spec.scored_jointly
        ),
    }
    for reason, holds in obstacles.items():
        if holds:
            raise StudyError(f"search.per_group: {reason}")


def least_runs(study: Study) -> int:
    return LEAST_RUNS_A_GROUP * len(set(training_groups(study).values()))


def parts(study: Study, budget: Budget, spent: float) -> Iterator[Part]:
    """Divide a budget, of which a share is `spent` already. Each group gets as much as any."""
    groups = list(dict.fromkeys(training_groups(study).values()))
    each, done = (1 - LAST_SHARE) / len(groups), 0.0
    for share, final_share in ((FIRST_PASS, 0.0), (1 - FIRST_PASS, FINAL_SHARE)):
        for group in groups:
            done += share * each
            yield Part(_scaled(budget, spent + done * (1 - spent)), group, final_share)
    yield Part(budget, None, 1.0)


def share_of(earlier: Budget, budget: Budget) -> float:
    """Return how much of a raised budget the earlier one was."""
    old, new = (each.model_dump(exclude_none=True) for each in (earlier, budget))
    return float(min(old[key] / new[key] for key in new))


def _scaled(budget: Budget, share: float) -> Budget:
    limits = {key: share * limit for key, limit in budget.model_dump(exclude_none=True).items()}
    return Budget(**limits | ({"runs": round(limits["runs"])} if budget.runs else {}))
