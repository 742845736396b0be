"""The step that follows a search with several objectives, and names one member of its front."""

import numpy as np

from shoptune.pipelines.ranking.front import chosen_member, estimated_means
from shoptune.pipelines.stages.measuring import require_good_run
from shoptune.pipelines.storage.metadata import Choice
from shoptune.pipelines.storage.stage_outputs import ParetoMember, ParetoOutput, outputs_of
from shoptune.pipelines.study import Study
from shoptune.tuning.core.history import History
from shoptune.tuning.core.stages import EVIDENCE, Stage

# A front has up to one member for so many runs of the budget, since `confirm` measures each.
RUNS_A_MEMBER = 4
LEAST_MEMBERS, MOST_MEMBERS = 3, 50


def most_members(budget: int | None) -> int:
    if budget is None:
        return MOST_MEMBERS
    return min(max(budget // RUNS_A_MEMBER, LEAST_MEMBERS), MOST_MEMBERS)


def balanced(study: Study, step: int, history: History) -> ParetoOutput:
    """List the members by their first objective, and rank the balanced one first."""
    require_good_run(history)
    ranking = outputs_of(history, Stage.SEARCH)[-1]["ranking"]
    means = estimated_means(history.in_order(EVIDENCE, before=step), study.objectives)
    members = [ParetoMember(config=config, objectives=means[config]) for config in ranking]
    members = [each for each in members if not _loses_a_tie(study, each, members)]
    first = study.objectives[0]
    members.sort(key=lambda each: first.sign * (each["objectives"][first.name] or 0))
    best = chosen_member(members, study.objectives, [])
    return {"ranking": _led_by(best["config"], members), "members": members}


def as_chosen(choice: Choice, _: History) -> ParetoOutput:
    """Rank the member first that the user has asked for."""
    members = choice["members"]
    return {
        "ranking": _led_by(choice["config"], members),
        "members": members,
        "where": choice["where"],
        "blocks": choice["blocks"],
    }


def _loses_a_tie(study: Study, member: ParetoMember, members: list[ParetoMember]) -> bool:
    """Whether another is the same in all objectives but one, and better in that.

    A surrogate's predictions for equal sizes differ a little, and so it may keep both.
    """
    signs = [objective.sign for objective in study.objectives]
    own = np.array(list(member["objectives"].values()), float) * signs
    others = np.array([list(each["objectives"].values()) for each in members], float) * signs
    is_same = np.isclose(others, own, rtol=1e-9, atol=0)
    is_better = ((others < own) & ~is_same).any(axis=1)
    return bool((is_better & ((~is_same).sum(axis=1) == 1)).any())


def _led_by(config: int, members: list[ParetoMember]) -> list[int]:
    return list(dict.fromkeys([config, *(each["config"] for each in members)]))
