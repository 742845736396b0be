"""The `confirm` stage. It runs the finalists beside the defaults, and never chooses."""

import math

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
from shoptune.tuning.evaluation.blocks import Block

USUAL_BLOCKS = 30


def blocks_of(study: Study) -> list[Block]:
    """Take every test instance, or else every training instance, with fresh seeds."""
    series = study.blocks("confirm", study.test)
    size = len(series.instances)
    return series.take(
        series.most(size * (study.file.confirm.seeds or math.ceil(USUAL_BLOCKS / size)))
    )


def _output(study: Study, step: int, history: History) -> ConfirmOutput:
    """If the search's last round is still under way, start those who are sure to be finalists."""
    require_good_run(history)
    assert study.defaults is not None
    wanted = study.file.confirm.finalists
    is_undecided = wanted == 1 and len(history.steps) < step
    finalists = [] if is_undecided else finalists_before(step, history)[:wanted]
    configs = [study.defaults, *finalists]
    blocks = without_needless_seeds(
        study, history, step, configs, blocks_of(study), for_a_claim=bool(study.test)
    )
    outcomes_of(history, configs, blocks)
    return {
        "baseline": history.config_id(study.defaults),
        "finalists": list(map(history.config_id, finalists)),
        "blocks": list(blocks),
        "unseen": bool(study.test),
    }


def _most_runs(study: Study) -> int:
    return (1 + study.file.confirm.finalists) * len(blocks_of(study))


def _purpose(study: Study) -> str:
    finalists = study.file.confirm.finalists
    best = "the best" if finalists == 1 else f"the best {finalists}"
    runs = count(len(blocks_of(study)), "run")
    where = f" on {count(len(study.test), 'test instance')}" if study.test else ""
    return f"test {best} against the defaults, with {runs} each{where}"


def _has_own_blocks(study: Study) -> bool:
    """Without them it would repeat runs of the search, which it should take over."""
    return bool(study.test) or not study.target.cost_spec.ignores_seed


CONFIRM = Check(_output, _most_runs, _purpose, may_begin_early=_has_own_blocks)
