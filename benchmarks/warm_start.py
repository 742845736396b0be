"""The regret of a study that starts from an earlier one, beside a cold study with more runs.

The target is planted, so the true cost of each winner is known.
"""

import math
import random
import statistics
import tempfile

from common import Results

import shoptune

OLD_RUNS = COLD_RUNS = 400
WARM_RUNS = (100, 200)
SEEDS = range(1, 9)
OPTIMUM = {"a": 0.2, "b": 0.7, "c": 0.4, "d": 0.85, "e": 0.55, "f": 0.3}
WEIGHTS = {"a": 4, "b": 3, "c": 2, "d": 2, "e": 1, "f": 1}
UNIT = {"type": "float", "range": [0, 1], "default": 0.5}
SPACE = dict.fromkeys(OPTIMUM, UNIT) | {"mode": ["x", "y", "z"]}
INSTANCES = list(range(8))
# How the earlier study differs. Each time its best is not the best of the new study.
EARLIER = {
    "range widened": {"parameters": SPACE | {"d": UNIT | {"range": [0, 0.6]}}},
    "parameter added": {"parameters": {name: SPACE[name] for name in SPACE if name != "b"}},
    "instances added": {"instances": INSTANCES[:4]},
}
ACCEPTED = "parameter added, with accept_changes"
EARLIER[ACCEPTED] = EARLIER["parameter added"]


def true_cost(params, instance):
    """Larger instances prefer a larger `a`."""
    best = OPTIMUM | {"a": OPTIMUM["a"] + 0.04 * instance}
    distance = sum(WEIGHTS[name] * (params.get(name, 0.5) - best[name]) ** 2 for name in best)
    return 2**instance * math.exp(distance + 0.3 * (params["mode"] != "y"))


def cost(params, instance, seed):
    noise = random.Random(f"{sorted(params.items())} {seed}").gauss(0, 0.05)
    return true_cost(params, instance) * math.exp(noise)


def regret(params):
    best = OPTIMUM | {"a": OPTIMUM["a"] + 0.04 * statistics.mean(INSTANCES), "mode": "y"}
    ratios = [true_cost(params, each) / true_cost(best, each) for each in INSTANCES]
    return statistics.geometric_mean(ratios) - 1


def tuned(folder, seed, runs, **options):
    options = {"parameters": SPACE, "instances": INSTANCES, "progress": False} | options
    return shoptune.tune(
        cost, out=folder, seed=seed, runs=runs, changes={"stages": "search"}, **options
    )


def cold(seed):
    with tempfile.TemporaryDirectory() as folder:
        return regret(tuned(folder, seed, COLD_RUNS).best)


def warm(change, seed):
    with tempfile.TemporaryDirectory() as folder:
        old = tuned(f"{folder}/old", 100 + seed, OLD_RUNS, **EARLIER[change])
        reuse = {"start_from": old.folder, "accept_changes": change == ACCEPTED}
        new = [tuned(f"{folder}/{runs}", seed, runs, **reuse) for runs in WARM_RUNS]
        return [regret(each.best) for each in (old, *new)]


if __name__ == "__main__":
    results = Results("warm_start")
    for seed in SEEDS:
        results.get(("cold", seed), cold, seed)
        for change in EARLIER:
            results.get((change, seed), warm, change, seed)
