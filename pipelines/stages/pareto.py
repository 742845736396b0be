"""The step that ends a search with several objectives, by picking the Pareto set."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.stages.budget import runs_allowed
from shoptune.pipelines.stages.context import StageContext
from shoptune.pipelines.storage.ledger import EVIDENCE
from shoptune.pipelines.storage.stage_outputs import ParetoOutput
from shoptune.solvers.fronts import balanced_member, non_dominated
from shoptune.tuning.evaluation.yardstick import numbered
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.training_window import fit_surrogate
from shoptune.tuning.space.space import Config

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
    """Run the candidates on shared blocks, and keep those whose scores no other's dominate."""
    study, executor = context.study, context.executor
    cost_table = context.cost_table(EVIDENCE)
    left = executor.decide(lambda: runs_allowed(budget, executor)) - context.spent(cost_table)
    configs = _candidates(context)[: max(1, min(CANDIDATES, left // LEAST_BLOCKS))]
    series = study.blocks(f"pareto {executor.step_number}")
    blocks = series.take(series.most(max(1, left // len(configs))))
    blocks = context.without_needless_seeds(configs, blocks)
    values = context.measure(configs, blocks)

    instances = numbered(block.instance for block in blocks)
    tables = list(zip(study.objectives, values, strict=True))
    scores = np.array([o.yardstick.scores(table, instances).mean(axis=1) for o, table in tables]).T
    means = {o.name: o.sign * o.yardstick.priced(t, instances).mean(axis=1) for o, t in tables}
    sound = ~np.any([o.yardstick.failed(table) for o, table in tables], axis=(0, 2))
    eligible = np.flatnonzero(sound) if sound.any() else np.arange(len(configs))
    rows = eligible[non_dominated(scores[eligible])].tolist()
    best = rows[balanced_member(scores[rows])]
    ranking = [best, *(row for row in rows if row != best)]
    return {
        "ranking": [executor.config_id(configs[row]) for row in ranking],
        "blocks": len(blocks),
        "members": [
            {
                "config": executor.config_id(configs[row]),
                "objectives": {n: float(m[row]) if sound[row] else None for n, m in means.items()},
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
    views = [context.cost_table(EVIDENCE, o.value, o.yardstick) for o in context.study.objectives]
    known = list(views[0].costs)
    predicted = np.array(
        [fit_surrogate(view, encoder).mean(encoder.points(known)) for view in views]
    ).T
    front = non_dominated(predicted)
    spread = np.linspace(0, len(front) - 1, max(2, CANDIDATES - len(winners))).round().astype(int)
    return list(dict.fromkeys([*reversed(winners), *(known[front[place]] for place in spread)]))
