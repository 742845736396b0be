"""The `compare` stage: given contenders on instances x seeds, at one budget."""

from collections.abc import Sequence

import numpy as np

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.stages.context import StageContext
from shoptune.pipelines.storage.stage_outputs import CompareOutput
from shoptune.pipelines.study import Study
from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.outcome import Outcome
from shoptune.tuning.stats.normalization import failures_as_worst, relative_costs

FRONT_METRICS = ("hypervolume", "igd_plus", "quality", "diversity", "spacing")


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
    from shoptune.tuning.stats.multiple_comparison import compare

    study, names = context.study, list(context.study.contenders)
    configs, order = list(study.contenders.values()), list(study.instances)
    blocks = blocks_of(study, budget)
    cost_table = context.cost_table(["compare"])
    cost_table.measure(configs, blocks)
    blocks.sort(key=lambda block: order.index(block.instance))
    instances = [block.instance for block in blocks]
    costs, metrics = _table(context, context.outcomes(cost_table, configs, blocks))

    measure, values = _measure(study, costs, metrics, instances)
    tests = {measure: compare(values, names, instances)}
    for name in (name for name in FRONT_METRICS if name in metrics):
        tests[name] = compare(metrics[name], names, instances)
    ranking = np.argsort(values.mean(axis=1), kind="stable").tolist()
    return {
        "ranking": [context.executor.config_id(configs[row]) for row in ranking],
        "contenders": {name: context.executor.config_id(study.contenders[name]) for name in names},
        "failed": np.isinf(costs).sum(axis=1).tolist(),
        "blocks": len(blocks),
        "measure": measure,
        "tests": tests,
    }


def _table(
    context: StageContext, rows: Sequence[Sequence[Outcome]]
) -> tuple[Floats, dict[str, Floats]]:
    """Return the costs, and the metrics that every run has, with a row for each contender."""
    columns = list(zip(*rows, strict=True))
    measured = [
        {name: [run.metrics.get(name) for run in runs] for name in runs[0].metrics}
        | context.study.target.joint_metrics(runs)
        for runs in columns
    ]
    tables = {
        name: np.array([block.get(name, [None] * len(rows)) for block in measured], float).T
        for name in measured[0]
    }
    costs = np.array([list(map(context.cost, runs)) for runs in columns]).T
    return costs, {name: table for name, table in tables.items() if not np.isnan(table).any()}


def _measure(
    study: Study, costs: Floats, metrics: dict[str, Floats], instances: list[str]
) -> tuple[str, Floats]:
    """Put the costs on one scale, and name it. Lower is better."""
    from shoptune.tuning.stats.multiple_comparison import percent_deviation

    if study.target.reads_shops and "rpd" in metrics:
        return "RPD from the optimum or reference", metrics["rpd"]
    if study.one_scale:
        return "cost", failures_as_worst(costs)
    scaled = relative_costs(costs, instances)
    name = "percent of the cost range" if scaled.shifted else "RPD from the best found"
    return name, percent_deviation(scaled.costs, instances)
