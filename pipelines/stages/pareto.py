"""The step that ends a search with several objectives, by picking the Pareto set."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.stages.budget import runs_left
from shoptune.pipelines.stages.measuring import (
    goal_of,
    measure,
    require_good_run,
    without_needless_seeds,
)
from shoptune.pipelines.storage.stage_outputs import ParetoOutput, outputs_of
from shoptune.pipelines.study import Study
from shoptune.tuning.core.history import History
from shoptune.tuning.core.measuring import asks_for_missing_runs
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.strategy import Ask, Done, Reply, Room
from shoptune.tuning.evaluation.aggregation import numbered
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.evidence import evidence_before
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


@dataclass
class ParetoState:
    """Who is to run, and on how many blocks at most."""

    candidates: list[Config]
    blocks: int


@dataclass(frozen=True)
class Pareto:
    study: Study
    step: int
    budget: Budget
    state_type = ParetoState

    @asks_for_missing_runs
    def ask(self, history: History, state: ParetoState | None, room: Room) -> Reply[ParetoState]:
        study, step = self.study, self.step
        if state is None:
            require_good_run(history)
            left = runs_left(self.study, self.budget, step, history, room)
            count = max(1, min(CANDIDATES, left // LEAST_BLOCKS))
            candidates = _candidates(study, history, step)[:count]
            return Ask([], ParetoState(candidates, max(1, left // len(candidates))))
        series = study.blocks(f"pareto {step}")
        blocks = series.take(series.most(state.blocks))
        blocks = without_needless_seeds(study, history, step, state.candidates, blocks)
        return Done(_pareto_set(study, history, state.candidates, blocks))


def _pareto_set(
    study: Study, history: History, configs: list[Config], blocks: list[Block]
) -> ParetoOutput:
    """Run the candidates on shared blocks, and keep those whose scores no other's dominate."""
    from shoptune.solvers.fronts import balanced_member, non_dominated  # a slow import

    values = measure(study, history, configs, blocks)
    instances = numbered(block.instance for block in blocks)
    tables = list(zip(study.objectives, values, strict=True))
    scores = np.array(
        [o.aggregation.scores(table, instances).mean(axis=1) for o, table in tables]
    ).T
    means = {o.name: o.sign * o.aggregation.penalised(t, instances).mean(axis=1) for o, t in tables}
    sound = ~np.any([o.aggregation.failed(table) for o, table in tables], axis=(0, 2))
    eligible = np.flatnonzero(sound) if sound.any() else np.arange(len(configs))
    rows = eligible[non_dominated(scores[eligible])].tolist()
    best = rows[balanced_member(scores[rows])]
    ranking = [best, *(row for row in rows if row != best)]
    return {
        "ranking": [history.config_id(configs[row]) for row in ranking],
        "blocks": len(blocks),
        "members": [
            {
                "config": history.config_id(configs[row]),
                "objectives": {n: float(m[row]) if sound[row] else None for n, m in means.items()},
            }
            for row in rows
        ],
    }


def _candidates(study: Study, history: History, step: int) -> list[Config]:
    """List each search's winner, and then what the models of the objectives put on the front."""
    from shoptune.solvers.fronts import non_dominated

    encoder = UnitCubeEncoder(study.space)
    searches = outputs_of(history, Stage.SEARCH)
    winners = [history.configs[output["ranking"][0]] for output in searches]
    views = [evidence_before(step, history, goal_of(each)).table for each in study.objectives]
    known = list(views[0].costs)
    predicted = np.array(
        [fit_surrogate(view, encoder).mean(encoder.points(known)) for view in views]
    ).T
    front = non_dominated(predicted)
    spread = np.linspace(0, len(front) - 1, max(2, CANDIDATES - len(winners))).round().astype(int)
    return list(dict.fromkeys([*reversed(winners), *(known[front[place]] for place in spread)]))
