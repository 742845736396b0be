"""The `ablation` stage: from the defaults to the best, one change at a time."""

from shoptune.pipelines.stages.check import Check
from shoptune.pipelines.stages.confirm import size_at, size_of
from shoptune.pipelines.stages.measuring import (
    finalists_before,
    goal_of,
    require_good_run,
    without_needless_seeds,
)
from shoptune.pipelines.storage.stage_outputs import AblationOutput, current_outputs
from shoptune.pipelines.study import Study
from shoptune.tuning.core.history import History
from shoptune.tuning.core.measuring import outcomes_of
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.search.explain.ablation_path import ablation_path
from shoptune.tuning.search.model.evidence import evidence_before
from shoptune.tuning.search.model.training_window import fit_surrogate
from shoptune.tuning.space.learnt_space import LearntSpace


def _output(study: Study, step: int, history: History) -> AblationOutput:
    require_good_run(history)
    assert study.defaults is not None
    learnt = LearntSpace(study.space, study.defaults)
    evidence = evidence_before(step, history, goal_of(study.objectives[0]), learnt)
    surrogate = fit_surrogate(evidence.table, evidence.encoder)
    ends = map(learnt.as_run, (study.defaults, finalists_before(step, history)[0]))
    path = [(names, evidence.asked_as(each)) for names, each in ablation_path(surrogate, *ends)]
    configs = [study.defaults, *(config for _, config in path)]
    if confirmed := current_outputs(history).get("confirm"):
        blocks = [Block(*each) for each in confirmed["blocks"]]
    else:
        planned = size_at(study, step, history).blocks
        blocks = without_needless_seeds(study, history, step, configs, planned)
    outcomes_of(history, configs, blocks)
    config_id = history.config_id
    return {"steps": [{"changed": names, "config": config_id(config)} for names, config in path]}


ABLATION = Check(
    _output,
    most_runs=lambda study, budget: len(study.space.tuned) * len(size_of(study, budget).blocks),
    purpose=lambda _: "measure what each change to the defaults brings",
)
