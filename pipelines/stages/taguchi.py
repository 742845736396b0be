"""The `taguchi` stage."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.execution.executor import Ending
from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.stages.budget import runs_allowed
from shoptune.pipelines.stages.context import StageContext, UnfinishedDesign
from shoptune.pipelines.storage.ledger import EVIDENCE
from shoptune.pipelines.storage.stage_outputs import TaguchiOutput
from shoptune.pipelines.study import Study
from shoptune.tuning.errors import TuningError
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.evaluation.repeats import needed_blocks, repeats_needed
from shoptune.tuning.space.parameter import Value
from shoptune.tuning.space.space import Config
from shoptune.tuning.taguchi.analysis import Statistic
from shoptune.tuning.taguchi.arrays import array_in_words
from shoptune.tuning.taguchi.design import Design, Factor
from shoptune.tuning.taguchi.experiment import row_configs, run_experiment

SHARE_BEFORE_SEARCH = 0.3
KEPT = 8


@dataclass(frozen=True)
class Layout:
    """The array, its distinct allowed rows, and the most configurations that run on a block."""

    design: Design
    rows: list[Config]
    configs: int


def layout_for(study: Study, budget: Budget) -> Layout | None:
    """A design that does not fit the space or the budget is left out, unless it was asked for."""
    if "taguchi" not in study.file.stages or study.generation:
        return None
    factors = factors_of(study)
    try:
        return _lay_out(study, factors, budget)
    except (StudyError, TuningError):
        if {"stages", "taguchi"} & study.file.model_fields_set:
            raise
        return None


def _lay_out(study: Study, factors: list[Factor], budget: Budget) -> Layout:
    """Choose the array, and raise unless the stage's part of the budget pays for one block."""
    with error_context("taguchi"):
        design = Design(factors, study.file.taguchi.array)
    rows = list(dict.fromkeys(filter(None, row_configs(study.space, design))))
    # A full factorial holds the predicted best already; any other array must keep runs for it.
    complete = len(np.unique(design.array.rows, axis=0)) == math.prod(
        len(f.levels) for f in factors
    )
    layout, share = Layout(design, rows, len(rows) + (not complete)), _share(study)
    if budget.runs and not block_count(study, layout, budget.runs):
        array = array_in_words(design.array.name, len(design))
        part = f", and before a search it gets {share:.0%} of the budget" if share < 1 else ""
        raise StudyError(
            f"budget.runs: {budget.runs} is too small for the design, which is {array}. It needs "
            f"{layout.configs} runs{part}; raise the budget to "
            f"{math.ceil(layout.configs / share - 1e-9)}, give fewer levels, or leave taguchi out "
            "of the stages"
        )
    return layout


def block_count(study: Study, layout: Layout, runs: int) -> int:
    return study.blocks("taguchi").most(int(_share(study) * runs + 1e-9) // layout.configs)


def perform(context: StageContext, layout: Layout, budget: Budget) -> Ending[TaguchiOutput]:
    study, executor = context.study, context.executor
    cost_table, series = context.cost_table(EVIDENCE), study.blocks("taguchi")
    runs = budget.runs
    if budget.is_timed:
        cost_table.measure(layout.rows, series.take(1))  # shows the pace
        runs = executor.decide(lambda: runs_allowed(budget, executor))
    blocks = series.take(max(1, block_count(study, layout, runs or 0)))
    if not study.file.search.asynchronous:  # which would leave workers idle meanwhile
        run = partial(cost_table.measure, layout.rows)
        blocks = needed_blocks(
            blocks, len(layout.rows), cost_table.repeats, run, repeats_needed(runs or 0)
        )
    keys = cost_table.claim((row, block) for block in blocks for row in layout.rows)
    batch = context.start(keys, {})
    context.design = UnfinishedDesign(keys, batch, layout.configs * len(blocks))

    def finish() -> TaguchiOutput:
        context.design = None
        cost_table.learn(zip(keys, map(study.objectives[0].value, batch.outcomes()), strict=True))
        return _analysed(context, cost_table, layout.design, blocks)

    return Ending(finish)


def _analysed(
    context: StageContext, cost_table: CostTable, design: Design, blocks: list[Block]
) -> TaguchiOutput:
    study = context.study
    statistic: Statistic = "mean"
    if study.file.taguchi.statistic == "sn":
        statistic = "sn-smaller" if study.objectives[0].sign > 0 else "sn-larger"
    exact = study.target.ignores_seed or cost_table.repeats.all_identical
    found = run_experiment(
        cost_table, study.space, design, blocks, statistic=statistic, exact=exact
    )
    return {
        "anova": found.anova,
        "ranking": [context.executor.config_id(config) for config in found.ranking[:KEPT]],
        "array": design.array.name,
        "balanced": design.array.balanced,
        "rows": design.array.rows.tolist(),
        "responses": [None if math.isnan(value) else value for value in found.responses.tolist()],
        "blocks": len(blocks),
        "statistic": found.table.statistic,
        "grand_mean": found.table.grand_mean,
        "effects": found.table.effects,
        "levels": found.levels,
        "predicted": found.predicted,
        "confirmed": found.confirmed,
        "overruled": found.overruled,
        "asked_for": statistic,
        "confounded": found.confounded,
    }


def _share(study: Study) -> float:
    return SHARE_BEFORE_SEARCH if "search" in study.file.stages else 1


def factors_of(study: Study) -> list[Factor]:
    """Make a factor of each compound and of each other tuned parameter, in the study's order."""
    space, owners = study.space, dict[str, Factor]()
    for name, compound in study.factors.items():
        with error_context(f"factors.{name}"):
            space.require_known(set(compound.parameters), "parameters")
            factor = Factor(name, compound.parameters, compound.levels)
            if name in space.parameters and name not in factor.parameters:
                raise StudyError("a parameter has that name; choose another")
            for part, values in zip(
                factor.parameters, zip(*factor.levels, strict=True), strict=True
            ):
                if owners.setdefault(part, factor) is not factor:
                    raise StudyError(f"{part} belongs to the factor {owners[part].name} already")
                for value in values:
                    space.parameters[part].require(value, f"{part}: the level")

    usual: dict[str, Value] = {}
    for name in space.order:
        usual[name] = space.parameters[name].usual(usual)
    for name in space.tuned:
        if name not in owners:
            owners[name] = Factor.of(name, space.parameters[name].design_levels(usual))
    return list(dict.fromkeys(owners[name] for name in space.parameters if name in owners))
