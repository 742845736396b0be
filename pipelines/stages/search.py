"""The `search` stage. With several objectives it is one search for each weighting of them."""

import math
import random
from collections.abc import Sequence

import numpy as np

from shoptune.pipelines.execution.executor import Ending
from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.stages.budget import runs_allowed
from shoptune.pipelines.stages.context import Cost, StageContext
from shoptune.pipelines.stages.live_runner import StudyLiveRunner
from shoptune.pipelines.storage.ledger import EVIDENCE
from shoptune.pipelines.storage.stage_outputs import SearchOutput
from shoptune.tuning.errors import RunError
from shoptune.tuning.evaluation.blocks import derive_seed
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.evaluation.outcome import Outcome
from shoptune.tuning.evaluation.yardstick import Yardstick
from shoptune.tuning.search.explain.importance import importance
from shoptune.tuning.search.explain.worth import worth_of_changes
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.training_window import fit_surrogate, training_window
from shoptune.tuning.search.race.rounds import MIN_RUNS, SearchResult, SearchSettings, start_search
from shoptune.tuning.search.race.waiting import Asynchronous
from shoptune.tuning.space.space import Config, Space


def perform(
    context: StageContext, budget: Budget, weights: Sequence[float] = (1,), share: float = 1
) -> Ending[SearchOutput]:
    """Search with a share of what earlier steps left of the budget."""
    study, executor, design = context.study, context.executor, context.design
    if max(weights) == 1:
        objective = study.objectives[list(weights).index(1)]
        cost: Cost = objective.value
        cost_table = context.cost_table(EVIDENCE, cost, objective.yardstick)
    else:
        cost = _blend(context, weights)
        cost_table = context.cost_table(EVIDENCE, cost, Yardstick())
    origin = executor.ledger.metadata.origin
    inherited = origin["starts"] if origin else []
    earlier = context.spent(cost_table) + (design.runs if design else 0)

    def allowance() -> int:
        left = int(share * (runs_allowed(budget, executor) - earlier))
        return max(left, 0 if earlier else MIN_RUNS)

    options, waiting = study.file.search, None
    if options.asynchronous:
        runner = StudyLiveRunner(context, cost)
        waiting = Asynchronous(cost_table, runner, allowance, design.keys if design else ())
        if design:
            runner.follow(design.keys, design.batch)
    known, seed = (
        len(cost_table.configs),
        derive_seed(study.file.seed, "search", executor.step_number),
    )
    if budget.is_timed and not earlier:
        rng = random.Random(seed)
        pilots = [*study.starts, *(study.space.sample(rng) for _ in range(MIN_RUNS))]
        cost_table.measure(pilots[:MIN_RUNS], study.blocks("pilot").take(1))  # shows the pace

    space = study.space.with_defaults(study.file.confirm.baseline or {})
    minimises_cost = [(each.name, each.sign) for each in study.objectives] == [("cost", 1)]
    context.ranking, finish = start_search(
        cost_table,
        space,
        study.blocks(f"search {executor.step_number}"),
        runs=allowance,
        seed=seed,
        settings=SearchSettings(
            width=options.width,
            overlap=options.overlap,
            sampler=options.sampler,
            sampler_options=options.sampler_options,
            capping=options.capping and study.target.can_be_capped and minimises_cost,
            joint_costs=study.target.scores_jointly,
        ),
        starts=[*(context.ranking[:1] or map(Config, inherited)), *study.starts],
        waiting=waiting,
    )
    return Ending(lambda: _output(context, cost_table, space, finish(), known))


def _output(
    context: StageContext, cost_table: CostTable, space: Space, found: SearchResult, known: int
) -> SearchOutput:
    """Describe the winner. `known` configurations were there before the search."""
    best, worth = found.ranking[0], {}
    runs_of_best = len(cost_table.costs[best])
    if not context.study.target.scores_jointly:  # copies must make no estimate surer
        cost_table.merge_seeds(cost_table.repeats.all_identical)
    surrogate = fit_surrogate(cost_table, UnitCubeEncoder(space), found.hyperparameters)
    shares, influential = importance(surrogate)
    if len(context.study.objectives) == 1:  # with several, `pareto` chooses the best
        window = training_window(cost_table)
        worth = worth_of_changes(window, cost_table.yardstick, surrogate, best)
    if usual := context.study.defaults:  # a built-in solver's baseline may lie outside the space
        worth = {k: v for k, v in worth.items() if k not in space.changes(usual)}
    return {
        "ranking": [context.executor.config_id(config) for config in found.ranking],
        "new_configs": len(cost_table.costs) - known,
        "runs_of_best": runs_of_best,
        "importance": shares,
        "influential": influential,
        "worth": worth,
    }


def _blend(context: StageContext, weights: Sequence[float]) -> Cost:
    """Return the cost that weighs the objectives, each in units of its spread in earlier steps.

    An objective whose values have one sign is taken on a log scale, so instances' sizes cancel.
    """
    runs = [(block, context.values(outcome)) for (_, block), outcome in context.earlier(EVIDENCE)]
    runs = [(block, values) for block, values in runs if np.isfinite(values).all()]
    if not runs:
        context.executor.first_runs.require_one_good()
        raise RunError("objectives: no run so far has a finite value of each")
    table, instances = (
        np.array([values for _, values in runs]),
        np.array([b.instance for b, _ in runs]),
    )
    logged = (table > 0).all(axis=0) | (table < 0).all(axis=0)

    def scaled(values: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.where(logged, np.sign(table[0]) * np.log(np.abs(values) + 1e-300), values)

    within = [
        part - part.mean(axis=0)
        for part in (scaled(table[instances == n]) for n in dict.fromkeys(instances))
    ]
    spread = np.vstack(within).std(axis=0) + 1e-12
    centre = scaled(table).mean(axis=0)

    def cost(outcome: Outcome) -> float:
        if not np.isfinite(values := context.values(outcome)).all():
            return math.inf
        # The search takes the logs of positive costs, and so gets the weighted sum back.
        return math.exp(
            np.clip(0.01 * np.dot(weights, (scaled(values) - centre) / spread), -600, 600)
        )

    return cost
