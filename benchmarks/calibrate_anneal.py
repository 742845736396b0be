"""Seek better defaults for `anneal`: `python benchmarks/calibrate_anneal.py [RUNS]`.

One setting must serve all objectives, so an instance of this study is a generated shop with an
objective. A run's cost counts in standard deviations of the defaults' runs there. The shops
have numbers from 31 on, which no other benchmark uses.
"""

import gc
import sys
from functools import cache

import numpy as np
from common import SCRATCH, Results

import shoptune
from shoptune.solvers.algorithms import ALGORITHMS
from shoptune.solvers.objectives import OBJECTIVES
from shoptune.solvers.solve import solve
from shoptune.solvers.task import Task

SECONDS = 0.3
PROBLEMS = [
    ("seraj-2009", ["8x5", "12x7", "20x10"], ["mean_tardiness", "mean_completion"]),
    ("amiri-2012", ["7x4", "10x5", "15x8"], ["earliness_tardiness"]),
    ("noori-darvish-2011", ["8x4", "20x8"], ["weighted_tardiness", "weighted_completion"]),
    ("noori-darvish-2011", ["9x9"], ["makespan"]),
    ("palacios-2015", ["7x7", "10x10"], ["mean_agreement", "min_agreement"]),
]


@cache
def shop_named(name):
    (shop,) = shoptune.load_instances(name)
    solve(shop, Task(solver="anneal", evaluations=1), {}, 0)
    gc.freeze()  # or a collection among Numba's objects would take a whole run's time
    return shop


def value(params, name, objective, seed):
    task = Task(solver="anneal", objective=objective, seconds=SECONDS)
    found = solve(shop_named(name), task, params, seed).schedule.objectives[objective]
    return OBJECTIVES[objective].sign * found


def cost(params, instance, seed):
    name, objective, mean, deviation = instance
    return 20 + float(np.clip((value(params, name, objective, seed) - mean) / deviation, -19, 19))


def instances(numbers):
    found = {}
    for family, sizes, objectives in PROBLEMS:
        names = [f"{family}:{size}:{number}" for size in sizes for number in numbers]
        for name, objective in ((name, each) for name in names for each in objectives):
            values = [value({}, name, objective, seed) for seed in range(4)]
            mean = float(np.mean(values))
            deviation = max(np.std(values, ddof=1), abs(mean) * (0.02 if mean < 0 else 0.004), 0.01)
            found[f"{name} {objective}"] = (name, objective, mean, float(deviation))
    return found


def calibrated(runs):
    parameters = {
        name: {"type": "float", "range": list(each.range), "log": each.log, "default": each.default}
        for name, each in ALGORITHMS["anneal"].parameters.items()
        if name != "length"  # which matters only to small shops, and is set for their optima
    }
    training, test = instances([31, 32]), instances([33])
    result = shoptune.tune(
        cost,
        parameters=parameters,
        instances=training,
        test_instances=test,
        runs=runs,
        changes={"aggregate": "mean", "confirm.finalists": 1, "confirm.seeds": 5},
        out=SCRATCH / "calibrate-anneal",
        tracking_uri="none",
    )
    print(result.summary())
    gain = result.gain
    sizes = {"parameters": len(parameters), "training": len(training), "test": len(test)}
    figures = {key: getattr(gain, key) for key in ("mean", "low", "high", "unit", "verdict")}
    return sizes | figures | {"best": result.best}


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 2200
    Results("calibrate_anneal").get((runs,), calibrated, runs)
