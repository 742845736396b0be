"""Stopping solvers' runs early: `python benchmarks/tuners/stopping.py --help`.

A search that stops runs, with half the steps, is set beside searches that do not.
"""

import argparse
import importlib
import tempfile
from itertools import product

import synthetic
from run import Results, in_own_process

import shoptune

# Each real solver's constant that gives the length of a full run.
LENGTHS = {
    "lightgbm": "ROUNDS",
    "pyvrp": "ITERATIONS",
    "modcma": "EVALUATIONS",
    "evolution": "EVALUATIONS",
}
SWARM = {"solver": "pso", "evaluations": 500}
# Whether runs are stopped, and the share of the budget.
WAYS = {"stopping, half": (True, 0.5), "none, half": (False, 0.5), "none, all": (False, 1)}


def study_of(name):
    """Return a scenario, its keys as a study, and the length of a full run."""
    if name == "pso":
        scenario = synthetic.SCENARIOS["swarm"]
        instances = [f"balanced:5x5:{number}:imbalance=0.1" for number in scenario.train]
        return scenario, {"target": SWARM, "instances": instances}, SWARM["evaluations"]
    module = importlib.import_module(f"real.{name}")
    scenario, length = module.SCENARIO, getattr(module, LENGTHS[name])

    def solve(params, instance, seed, report):
        cost = scenario.cost(params, int(instance), seed, report)
        return float("nan") if cost is None else cost

    target = {"python": solve, "steps": length}
    return scenario, {"target": target, "instances": list(map(str, scenario.train))}, length


def trial(name, way, runs, seed):
    """`confirm` chooses nothing, and is left out."""
    (scenario, study, length), (stop_early, share) = study_of(name), WAYS[way]
    study |= {
        "name": name,
        "parameters": scenario.parameters,
        "forbidden": list(scenario.forbidden),
        "aggregate": scenario.aggregation.aggregate,
        "budget": {"steps": share * runs * length},
        "stages": ["search"],
        "search": {"stop_early": stop_early},
    }
    with tempfile.TemporaryDirectory() as out:
        options = {"workers": 0, "tracking_uri": "none", "progress": False}
        result = shoptune.tune(study, seed=seed, out=out, **options)
        made = len(result.frame())
    best = {key: value for key, value in result.best.items() if key in scenario.parameters}
    return {"score": scenario.score(best), "made": made}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    solvers = [*LENGTHS, "pso"]
    parser.add_argument("--solvers", nargs="+", default=solvers, choices=solvers)
    parser.add_argument("--ways", nargs="*", default=list(WAYS), choices=WAYS)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(1, 11))
    wanted = parser.parse_args()
    results = Results("stopping_solvers")
    for seed, name, way in product(wanted.seeds, wanted.solvers, wanted.ways):
        key = (name, way, wanted.runs, seed)
        in_own_process(results.get, key, trial, *key)


if __name__ == "__main__":
    main()
