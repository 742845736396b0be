"""The `compare` stage: given contenders on instances x seeds, at one budget."""

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.stages.measuring import measure, without_needless_seeds
from shoptune.pipelines.storage.stage_outputs import CompareOutput
from shoptune.pipelines.study import Study
from shoptune.tuning.core.history import History
from shoptune.tuning.evaluation.aggregation import numbered
from shoptune.tuning.evaluation.blocks import Block


def blocks_of(study: Study, budget: int) -> list[Block]:
    lap = len(study.contenders) * len(study.train)
    if budget < lap:
        raise StudyError(
            f"budget.runs: {budget} is too small to run each contender once on each instance; "
            f"raise it to {lap}"
        )
    series = study.blocks("compare")
    return series.take(series.most(budget // len(study.contenders)))


def compare(study: Study, step: int, budget: int, history: History) -> CompareOutput:
    configs, config_id = list(study.contenders.values()), history.config_id
    blocks = blocks_of(study, budget)
    blocks = without_needless_seeds(study, history, step, configs, blocks, for_a_claim=True)
    costs = measure(study, history, configs, blocks)[0]
    ranking = study.aggregation.ranking(costs, numbered(block.instance for block in blocks))
    return {
        "ranking": [config_id(configs[row]) for row in ranking],
        "contenders": {name: config_id(config) for name, config in study.contenders.items()},
        "blocks": list(blocks),
    }
