"""The `ablation` stage: from the defaults to the best, one change at a time."""

from shoptune.pipelines.stages.confirm import blocks_of
from shoptune.pipelines.stages.context import StageContext
from shoptune.pipelines.storage.ledger import EVIDENCE
from shoptune.pipelines.storage.stage_outputs import AblationOutput
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.search.explain.ablation_path import ablation_path
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.training_window import fit_surrogate


def perform(context: StageContext) -> AblationOutput:
    study = context.study
    assert study.defaults is not None
    path = ablation_path(
        fit_surrogate(context.cost_table(EVIDENCE), UnitCubeEncoder(study.space)),
        study.defaults,
        context.ranking[0],
    )
    configs = [study.defaults, *(config for _, config in path)]
    if confirmed := context.executor.ledger.current_outputs().get("confirm"):
        blocks = [Block(*each) for each in confirmed["blocks"]]
    else:
        blocks = context.without_needless_seeds(configs, blocks_of(study))
    context.measure(configs, blocks)
    config_id = context.executor.config_id
    return {"steps": [{"changed": names, "config": config_id(config)} for names, config in path]}
