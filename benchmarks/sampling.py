"""Each algorithm beside random sampling through its own decoder, at equal evaluations.

`python benchmarks/sampling.py [SOLVER...]`
"""

import sys
from itertools import product

import numpy as np
from common import Results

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


def gains(solver, preset, objective):
    """Return for each instance 100 times the mean logarithm of sampling's cost over our own."""
    instances, seeds = PROBLEMS[objective]
    own = found(solver, {"preset": preset}, objective, instances, seeds)
    sampled = found("pso", sampling_like(solver, preset), objective, instances, seeds)
    logs = np.log(np.divide(sampled, own)).reshape(-1, len(seeds))
    return (100 * logs.mean(axis=1)).tolist()


if __name__ == "__main__":
    results = Results("sampling")
    for key in product(sys.argv[1:] or HEURISTICS, ("paper", "tuned"), PROBLEMS):
        results.get(key, gains, *key)
