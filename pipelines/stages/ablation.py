"""The `ablation` stage: from the defaults to the best, one change at a time."""

from shoptune.pipelines.stages.confirm import blocks_of
from shoptune.pipelines.stages.context import StageContext
from shoptune.pipelines.storage.ledger import TUNING
from shoptune.pipelines.storage.stage_outputs import AblationOutput
from shoptune.tuning.search.encoding import UnitCubeEncoder
from shoptune.tuning.search.importance import ablation_path
from shoptune.tuning.search.training_window import fit_surrogate
from shoptune.tuning.stats.paired_gain import gain


def perform(context: StageContext) -> AblationOutput:
    study, blocks = context.study, blocks_of(context.study)
    assert study.defaults is not None
    path = ablation_path(
        fit_surrogate(context.cost_table(TUNING), UnitCubeEncoder(study.space)),
        study.defaults,
        context.ranking[0],
    )
    configs = [config for _, config in path]
    baseline, *costs = context.cost_table([*TUNING, "confirm", "ablation"]).measure(
        [study.defaults, *configs], blocks
    )
    return {
        "steps": [
            {
                "changed": names,
                "config": context.executor.config_id(config),
                "gain": gain(row, baseline, blocks, one_scale=study.one_scale).record(),
            }
            for (names, config), row in zip(path, costs, strict=True)
        ]
    }
