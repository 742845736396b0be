"""The `confirm` stage. It runs the finalists beside the defaults, and never chooses."""

import math

from shoptune.pipelines.stages.context import StageContext
from shoptune.pipelines.storage.stage_outputs import ConfirmOutput
from shoptune.pipelines.study import Study
from shoptune.tuning.evaluation.blocks import Block

USUAL_BLOCKS = 30


def blocks_of(study: Study) -> list[Block]:
    """Take every test instance, or else every training instance, with fresh seeds."""
    series = study.blocks("confirm", study.test)
    size = len(series.instances)
    return series.take(
        series.most(size * (study.file.confirm.seeds or math.ceil(USUAL_BLOCKS / size)))
    )


def perform(context: StageContext) -> ConfirmOutput:
    study, blocks = context.study, blocks_of(context.study)
    assert study.defaults is not None
    finalists = context.ranking[: study.file.confirm.finalists]
    context.measure([study.defaults, *finalists], blocks)
    return {
        "baseline": context.executor.config_id(study.defaults),
        "finalists": list(map(context.executor.config_id, finalists)),
        "blocks": list(blocks),
        "unseen": bool(study.test),
    }
