"""The `search` stage. With several objectives it is one search for each weighting of them."""

import math
import random
from collections.abc import Callable, Sequence

import numpy as np

from shoptune.pipelines.execution.executor import Findings
from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.stages.budget import runs_allowed
from shoptune.pipelines.stages.context import Bench
from shoptune.pipelines.storage.ledger import TUNING
from shoptune.tuning.evaluation.blocks import derive_seed
from shoptune.tuning.evaluation.outcome import Outcome
from shoptune.tuning.search.encoding import Cube
from shoptune.tuning.search.importance import importance
from shoptune.tuning.search.race import MIN_RUNS, Settings, search
from shoptune.tuning.search.training_window import fitted


def perform(
    bench: Bench, budget: Budget, weights: Sequence[float] = (1,), share: float = 1
) -> Findings:
    """Search with a share of what earlier steps left of the budget."""
    study, lab = bench.study, bench.lab
    evidence = bench.evidence(TUNING, _blend(bench, weights))
    known, earlier = len(evidence.costs), sum(map(len, evidence.costs.values()))
    seed = derive_seed(study.file.seed, "search", lab.step_number)
    if budget.is_timed and not earlier:
        rng = random.Random(seed)
        pilots = [*study.starts, *(study.space.sample(rng) for _ in range(MIN_RUNS))]
        evidence.measure(pilots[:MIN_RUNS], study.blocks("pilot").take(1))  # shows the pace

    options = study.file.search
    ranking = search(
        evidence,
        study.space,
        study.blocks(f"search {lab.step_number}"),
        runs=lambda: max(
            int(share * (runs_allowed(budget, lab) - earlier)), 0 if earlier else MIN_RUNS
        ),
        seed=seed,
        settings=Settings(
            width=options.width,
            overlap=options.overlap,
            sampler=options.sampler,
            sampler_options=options.sampler_options,
            capping=options.capping and study.target.can_be_capped and len(weights) == 1,
        ),
        starts=[*bench.ranking[:1], *study.starts],
    )
    return {
        "ranking": [lab.config_id(config) for config in ranking],
        "new_configs": len(evidence.costs) - known,
        "runs_of_best": len(evidence.costs[ranking[0]]),
        "importance": importance(fitted(evidence, Cube(study.space))),
    }


def _blend(bench: Bench, weights: Sequence[float]) -> Callable[[Outcome], float]:
    """Return the cost that weighs the objectives, each in units of its spread in earlier steps.

    An objective whose values have one sign is taken on a log scale, so instances' sizes cancel.
    """
    if max(weights) == 1:
        return lambda outcome: bench.values(outcome)[list(weights).index(1)]
    runs = [(block, bench.values(outcome)) for (_, block), outcome in bench.earlier(TUNING)]
    runs = [(block, values) for block, values in runs if np.isfinite(values).all()]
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
        if not np.isfinite(values := bench.values(outcome)).all():
            return math.inf
        # The search takes the logs of positive costs, and so gets the weighted sum back.
        return math.exp(
            np.clip(0.01 * np.dot(weights, (scaled(values) - centre) / spread), -600, 600)
        )

    return cost
