"""The `confirm` stage. It runs the finalists beside the defaults, and never chooses."""

import math

from shoptune.pipelines.execution.executor import Ending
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


def perform(context: StageContext) -> Ending[ConfirmOutput]:
    """If the search's last round is still under way, start those who are sure to be finalists."""
    study, executor, blocks = context.study, context.executor, blocks_of(context.study)
    count, defaults = study.file.confirm.finalists, study.defaults
    assert defaults is not None
    undecided = count == 1 and executor.finished_steps < executor.step_number
    certain = [defaults, *([] if undecided else context.ranking[:count])]
    blocks = context.without_needless_seeds(certain, blocks, for_a_claim=bool(study.test))
    wait = context.start_measuring(certain, blocks)

    def finish() -> ConfirmOutput:
        finalists = context.ranking[:count]
        if late := [config for config in finalists if config not in certain]:
            context.measure(late, blocks)
        wait()
        return {
            "baseline": executor.config_id(defaults),
            "finalists": list(map(executor.config_id, finalists)),
            "blocks": list(blocks),
            "unseen": bool(study.test),
        }

    return Ending(finish)
