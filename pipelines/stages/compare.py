"""The `compare` stage: given contenders on instances x seeds, at one budget."""

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.stages.context import StageContext
from shoptune.pipelines.storage.stage_outputs import CompareOutput
from shoptune.pipelines.study import Study
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.yardstick import numbered


def blocks_of(study: Study, budget: int) -> list[Block]:
    lap = len(study.contenders) * len(study.train)
    if budget < lap:
        raise StudyError(
            f"budget.runs: {budget} is too small to run each contender once on each instance; "
            f"raise it to {lap}"
        )
    series = study.blocks("compare")
    return series.take(series.most(budget // len(study.contenders)))


def perform(context: StageContext, budget: int) -> CompareOutput:
    study, config_id = context.study, context.executor.config_id
    configs, blocks = list(study.contenders.values()), blocks_of(study, budget)
    blocks = context.without_needless_seeds(configs, blocks, for_a_claim=True)
    costs = context.measure(configs, blocks)[0]
    ranking = study.yardstick.ranking(costs, numbered(block.instance for block in blocks))
    return {
        "ranking": [config_id(configs[row]) for row in ranking],
        "contenders": {name: config_id(config) for name, config in study.contenders.items()},
        "blocks": list(blocks),
    }
