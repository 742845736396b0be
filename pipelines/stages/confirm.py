"""The `confirm` stage. It runs the finalists beside the defaults, and never chooses."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from shoptune.pipelines.results.formatting import count
from shoptune.pipelines.stages.check import Check
from shoptune.pipelines.stages.measuring import (
    finalists_before,
    require_good_run,
    without_needless_seeds,
)
from shoptune.pipelines.storage.stage_outputs import ConfirmOutput
from shoptune.pipelines.study import Study
from shoptune.tuning.core.history import History
from shoptune.tuning.core.measuring import outcomes_of
from shoptune.tuning.core.stages import TUNING
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.stats.paired_gain import ALPHA, ENOUGH_BLOCKS
from shoptune.tuning.stats.paired_test import pairs_to_flip

USUAL_BLOCKS = 30
# Unless a study gives test instances or seeds, `confirm` takes at most this share of its budget.
MOST_SHARE = 0.5


class Size(NamedTuple):
    """Who runs beside the defaults, and where. `is_cut` says that the budget limits the blocks."""

    finalists: int
    blocks: list[Block]
    is_cut: bool


def size_of(study: Study, budget: int | None) -> Size:
    """Take every test instance, or else every training instance, with fresh seeds.

    Under a small budget the runners-up give way first, unless the study asks for them.
    """
    options, series = study.file.confirm, study.blocks("confirm", study.test)
    instances = len(series.instances)
    usual = series.most(instances * (options.seeds or math.ceil(USUAL_BLOCKS / instances)))
    if study.test or options.seeds or not budget:
        return Size(options.finalists, series.take(usual), is_cut=False)
    most_runs, finalists = int(MOST_SHARE * budget), options.finalists
    if "finalists" not in options.model_fields_set:
        finalists = max(min(finalists, most_runs // usual - 1), 1)
    blocks = max(min(usual, series.most(most_runs // 2)), 1)
    return Size(finalists, series.take(blocks), is_cut=blocks < usual)


def size_at(study: Study, step: int, history: History) -> Size:
    """A budget in time counts as the runs that it has paid for."""
    if not study.budget.is_timed:
        return size_of(study, study.full_runs())
    return size_of(study, sum(each.stage in TUNING and each.step < step for each in history.trials))


def _output(study: Study, step: int, history: History) -> ConfirmOutput:
    """If the search's last round is still under way, start those who are sure to be finalists."""
    require_good_run(history)
    assert study.defaults is not None
    size = size_at(study, step, history)
    is_undecided = size.finalists == 1 and len(history.steps) < step
    finalists = [] if is_undecided else finalists_before(step, history)[: size.finalists]
    configs = [study.defaults, *finalists]
    blocks = without_needless_seeds(
        study, history, step, configs, size.blocks, for_a_claim=bool(study.test)
    )
    outcomes_of(history, configs, blocks)
    return {
        "baseline": history.config_id(study.defaults),
        "finalists": list(map(history.config_id, finalists)),
        "blocks": list(blocks),
        "unseen": bool(study.test),
    }


def _most_runs(study: Study, budget: int | None) -> int:
    size = size_of(study, budget)
    return (1 + size.finalists) * len(size.blocks)


def _purpose(study: Study) -> str:
    size = size_of(study, study.full_runs())
    best = "the best" if size.finalists == 1 else f"the best {size.finalists}"
    runs = count(len(size.blocks), "run")
    where = f" on {count(len(study.test), 'test instance')}" if study.test else ""
    return f"test {best} against the defaults, with {runs} each{where}"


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


def _has_own_blocks(study: Study) -> bool:
    """Without them it would repeat runs of the search, which it should take over."""
    return bool(study.test) or not study.target.cost_spec.ignores_seed


CONFIRM = Check(_output, _most_runs, _purpose, _notes, may_begin_early=_has_own_blocks)
