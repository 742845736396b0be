"""The `confirm` stage. It runs the finalists beside the defaults, and never chooses."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from shoptune.pipelines.formatting import count
from shoptune.pipelines.stages.check import Check
from shoptune.pipelines.stages.measuring import (
    finalists_before,
    require_good_run,
    without_needless_seeds,
)
from shoptune.pipelines.stages.pareto import most_members
from shoptune.pipelines.storage.stage_outputs import ConfirmOutput, current_outputs
from shoptune.pipelines.study import Study
from shoptune.tuning.core.history import History
from shoptune.tuning.core.measuring import outcomes_at, outcomes_of
from shoptune.tuning.core.stages import TUNING
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.stats.constraint_test import LEAST_VALUES
from shoptune.tuning.stats.paired_gain import ALPHA, ENOUGH_BLOCKS
from shoptune.tuning.stats.paired_test import pairs_to_flip

USUAL_BLOCKS = 30
# Unless a study gives test instances or seeds, `confirm` takes at most this share of its budget.
MOST_SHARE = 0.5
# Of those runs, so many are set aside for each member of a front, as far as half of them goes.
FRONT_BLOCKS = 3


class Size(NamedTuple):
    """Who runs beside the defaults, and where. `is_cut` says that the budget limits the blocks.

    Attributes:
        members: How many other members of a front run too, on the first `front_blocks`.
    """

    finalists: int
    blocks: list[Block]
    is_cut: bool
    members: int = 0
    front_blocks: int = 0

    @property
    def runs(self) -> int:
        return (1 + self.finalists) * len(self.blocks) + self.members * self.front_blocks


def size_of(
    study: Study, budget: int | None, members: int | None = None, purpose: str = "confirm"
) -> Size:
    """Take every test instance, or else every training instance, with fresh seeds.

    Under a small budget the runners-up give way first, unless the study asks for them. A front has
    so many `members`, by default the most that it can, and half of the runs may go to those.
    """
    options, series = study.file.confirm, study.blocks(purpose, study.test)
    instances = len(series.instances)
    usual = series.most(instances * (options.seeds or math.ceil(USUAL_BLOCKS / instances)))
    is_free = bool(study.test or options.seeds or not budget)
    most_runs = int(MOST_SHARE * (budget or 0))
    finalists, others = options.finalists, 0
    if "finalists" not in options.model_fields_set:
        finalists = finalists if is_free else max(min(finalists, most_runs // usual - 1), 1)
        finalists = 1 if len(study.objectives) > 1 else finalists
    if len(study.objectives) > 1:
        others = max((most_members(budget) if members is None else members) - finalists, 0)
    for_front = min(FRONT_BLOCKS * others, most_runs // 2)
    blocks = usual if is_free else max(min(usual, series.most((most_runs - for_front) // 2)), 1)
    for_front = max(most_runs, 2 * blocks) if is_free else most_runs - 2 * blocks
    front_blocks = min(max(for_front // others, 1), blocks) if others else blocks
    return Size(finalists, series.take(blocks), blocks < usual, others, front_blocks)


def size_at(study: Study, step: int, history: History) -> Size:
    """A budget in time counts as the runs that it has paid for.

    A member that the user has chosen by its measured means runs alone, and with seeds of its own.
    """
    budget = study.full_runs()
    if study.budget.is_timed:
        budget = sum(each.stage in TUNING and each.step < step for each in history.trials)
    if (front := current_outputs(history).get("pareto")) is None:
        return size_of(study, budget)
    if "where" in front:
        return size_of(study, budget, 1, f"confirm {step}")._replace(finalists=1)
    return size_of(study, budget, len(front["members"]))


def _output(study: Study, step: int, history: History) -> ConfirmOutput:
    """If the search's last round is still under way, start those who are sure to be finalists."""
    require_good_run(history)
    assert study.defaults is not None
    size = size_at(study, step, history)
    is_undecided = size.finalists == 1 and len(history.steps) < step
    ranking = [] if is_undecided else finalists_before(step, history)
    finalists = ranking[: size.finalists]
    configs = [study.defaults, *finalists]
    is_claim = bool(study.test or study.constraints)
    blocks = without_needless_seeds(
        study, history, step, configs, size.blocks, for_a_claim=is_claim
    )
    outcomes_of(history, configs, blocks)
    output: ConfirmOutput = {
        "baseline": history.config_id(study.defaults),
        "finalists": list(map(history.config_id, finalists)),
        "blocks": list(blocks),
        "unseen": bool(study.test),
    }
    if (front := current_outputs(history).get("pareto")) and "where" not in front:
        output["front_blocks"] = min(size.front_blocks, len(blocks))
        outcomes_of(history, ranking, blocks[: size.front_blocks])
    if study.file.search.per_group:
        output["by_group"] = current_outputs(history)["search"]["by_group"]
        _run_winners_of_groups(study, history, output["by_group"], blocks)
    return output


def _run_winners_of_groups(
    study: Study, history: History, winners: dict[str, int], blocks: list[Block]
) -> None:
    groups = study.groups
    runs = [(history.configs[winners[groups[block.instance]]], block) for block in blocks]
    outcomes_at(history, runs)


def _most_runs(study: Study, budget: int | None) -> int:
    """With a smaller front, each of its members may get more."""
    members = range(1, most_members(budget) + 1) if len(study.objectives) > 1 else [0]
    by_group = len(size_of(study, budget).blocks) if study.file.search.per_group else 0
    return by_group + max(size_of(study, budget, count).runs for count in members)


def _purpose(study: Study) -> str:
    size = size_of(study, study.full_runs())
    best = "the best" if size.finalists == 1 else f"the best {size.finalists}"
    runs = count(len(size.blocks), "run")
    where = f" on {count(len(study.test), 'test instance')}" if study.test else ""
    front = ", and measure the front" if size.members else ""
    front += ", and the groups' winners against the best" if study.file.search.per_group else ""
    return f"test {best} against the defaults, with {runs} each{where}{front}"


def _notes(study: Study) -> Iterator[str]:
    size = size_of(study, study.full_runs())
    if study.target.cost_spec.ignores_seed and not study.test:
        yield (
            "The seed has no effect, so confirm can judge only by instances that tuning has not "
            "used. To be sure of a verdict, list instances.test."
        )
    elif size.is_cut and len(size.blocks) < ENOUGH_BLOCKS:
        is_enough = len(size.blocks) >= pairs_to_flip(ALPHA)
        reach = "can show only a clear gain" if is_enough else "is as a rule too few for a verdict"
        yield (
            f"The budget keeps confirm small, and {count(len(size.blocks), 'run')} of each "
            f"configuration {reach}. For more, set confirm.seeds or list instances.test."
        )
    instances = len({block.instance for block in size.blocks})
    has_means = any(each.share is None for each in study.constraints)
    values = max(instances, len(size.blocks) // instances)
    if has_means and values < LEAST_VALUES and not study.target.cost_spec.ignores_seed:
        yield (
            "If a constrained value has noise, confirm has too few runs to test its mean. For "
            f"that, set confirm.seeds to {LEAST_VALUES} or more."
        )


def _has_own_blocks(study: Study) -> bool:
    """Without blocks of its own, `confirm` would repeat runs that it should take over."""
    return bool(study.test) or not study.target.cost_spec.ignores_seed


def _may_begin_early(study: Study) -> bool:
    """Under constraints, and for groups, the search's last runs may yet change who is to run."""
    return _has_own_blocks(study) and not (study.constraints or study.file.search.per_group)


CONFIRM = Check(_output, _most_runs, _purpose, _notes, may_begin_early=_may_begin_early)
