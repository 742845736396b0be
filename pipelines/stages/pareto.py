"""The step that ends a search with several objectives, by picking the Pareto set."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.stages.budget import runs_allowed
from shoptune.pipelines.stages.context import StageContext
from shoptune.pipelines.storage.ledger import TUNING
from shoptune.pipelines.storage.stage_outputs import ParetoOutput
from shoptune.solvers.fronts import balanced_member, non_dominated
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.search.encoding import UnitCubeEncoder
from shoptune.tuning.search.training_window import fit_surrogate
from shoptune.tuning.space.space import Config
from shoptune.tuning.stats.normalization import relative_costs

SHARE = 0.2
CANDIDATES = 16
LEAST_BLOCKS = 3


def weightings(objectives: int) -> Iterator[list[float]]:
    """Yield each objective alone, and then mixtures."""
    alone = np.eye(objectives)
    yield from alone.tolist()
    yield [1 / objectives] * objectives
    if objectives == 2:
        yield from ([0.75, 0.25], [0.25, 0.75])
    else:
        yield from (((a + b) / 2).tolist() for a, b in combinations(alone, 2))


def perform(context: StageContext, budget: Budget) -> ParetoOutput:
    """Run the candidates on shared blocks, and keep those whose means no other's dominate."""
    study, executor, names = context.study, context.executor, list(context.study.objectives)
    cost_table = context.cost_table(TUNING)
    left = executor.decide(lambda: runs_allowed(budget, executor)) - sum(
        map(len, cost_table.costs.values())
    )
    configs = _candidates(context)[: max(1, min(CANDIDATES, left // LEAST_BLOCKS))]
    series = study.blocks(f"pareto {executor.step_number}")
    blocks = series.take(series.most(max(1, left // len(configs))))
    values = context.measure_all(cost_table, configs, blocks)

    instances = [block.instance for block in blocks]
    means = np.array([relative_costs(each, instances).costs.mean(axis=1) for each in values]).T
    sound = np.isfinite(values).min(axis=(0, 2))
    rows = [row for row in non_dominated(means) if sound[row] or not sound.any()] or [0]
    best = rows[balanced_member(means[rows])]
    signs = list(study.objectives.values())
    return {
        "ranking": [
            executor.config_id(configs[row]) for row in [best, *(r for r in rows if r != best)]
        ],
        "blocks": len(blocks),
        "members": [
            {
                "config": executor.config_id(configs[row]),
                "objectives": {
                    name: float(sign * each[row].mean()) if sound[row] else None
                    for name, sign, each in zip(names, signs, values, strict=True)
                },
            }
            for row in rows
        ],
    }


def _candidates(context: StageContext) -> list[Config]:
    """List each search's winner, and then what the models of the objectives put on the front."""
    configs, encoder = context.executor.ledger.configs(), UnitCubeEncoder(context.study.space)
    winners = [
        configs[step.ranking[0]]
        for step in context.executor.ledger.steps()
        if step.stage == "search" and step.ranking
    ]
    views: list[CostTable] = [
        context.cost_table(TUNING, lambda outcome, k=k: context.values(outcome)[k])  # type: ignore[misc]
        for k in range(len(context.study.objectives))
    ]
    known = list(views[0].costs)
    predicted = np.array(
        [fit_surrogate(view, encoder).mean(encoder.points(known)) for view in views]
    ).T
    front = non_dominated(predicted)
    spread = np.linspace(0, len(front) - 1, max(2, CANDIDATES - len(winners))).round().astype(int)
    return list(dict.fromkeys([*reversed(winners), *(known[front[place]] for place in spread)]))
