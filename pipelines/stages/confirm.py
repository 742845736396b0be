"""The `confirm` stage. It runs the finalists beside the defaults, and never chooses."""

import math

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


def confirm(study: Study, step: int, history: History) -> ConfirmOutput:
    """If the search's last round is still under way, start those who are sure to be finalists."""
    require_good_run(history)
    assert study.defaults is not None
    count = study.file.confirm.finalists
    is_undecided = count == 1 and len(history.steps) < step
    finalists = [] if is_undecided else finalists_before(step, history)[:count]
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
