"""Each algorithm beside random sampling through its own decoder, at equal evaluations.

`python benchmarks/sampling.py [SOLVER...]`
"""

import sys

import numpy as np
from common import Results
from scipy.stats import wilcoxon

import shoptune
from shoptune.solvers.algorithms import ALGORITHMS

EVALUATIONS = 10_000
# Makespans differ little here, so they need more seeds.
PROBLEMS = {
    "makespan": ("taillard:7x7", range(1, 21)),
    "mean_completion": ("taillard:10x10", range(1, 6)),
}
HEURISTICS = [name for name, algorithm in ALGORITHMS.items() if "decoder" in algorithm.parameters]


def found(solver, params, objective, instances, seeds):
    options = {"solver": solver, "params": params, "objective": objective}
    return [
        shoptune.solve(each, evaluations=EVALUATIONS, seed=seed, **options).objectives[objective]
        for each in shoptune.load_instances(instances)
        for seed in seeds
    ]


def sampling_like(solver, preset):
    """Return the parameters of a swarm as large as the budget, which is all random orders."""
    params = ALGORITHMS[solver].complete({"preset": preset})
    return {"swarm_size": EVALUATIONS, "decoder": params["decoder"], "delta": params["delta"]}


if __name__ == "__main__":
    results = Results("sampling")

    def recorded(solver, params, objective):
        key = (solver, str(params), objective)
        return results.get(key, found, solver, params, objective, *PROBLEMS[objective])

    for solver in sys.argv[1:] or HEURISTICS:
        for preset in ("paper", "tuned"):
            for objective, (_, seeds) in PROBLEMS.items():
                own = recorded(solver, ALGORITHMS[solver].complete({"preset": preset}), objective)
                sampled = recorded("pso", sampling_like(solver, preset), objective)
                gains = 100 * np.log(np.divide(sampled, own)).reshape(-1, len(seeds)).mean(axis=1)
                p = wilcoxon(gains).pvalue
                print(
                    f"{solver}, {preset}, {objective}: {gains.mean():+.2f}%, p = {p:.3f}",
                    flush=True,
                )
