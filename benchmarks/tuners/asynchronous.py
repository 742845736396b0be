"""The asynchronous search beside the default one, on workers with simulated run times.

`python benchmarks/tuners/asynchronous.py --help`
"""

import argparse
import random
from itertools import product

import real
from run import SURROGATES, SYNTHETIC, Results, in_own_process, scenario_named
from simulated_cluster import SimulatedCluster, outcome_of, search

from shoptune.tuning.evaluation.blocks import Blocks

# How a search waits. A run's time is a lognormal draw, or else in proportion to its cost.
DEFAULT, ASYNCHRONOUS, TIME_IS_COST = "default", "asynchronous", "asynchronous, time is cost"


def trial(name, way, runs, workers, seed):
    scenario, first_costs = scenario_named(name), {}

    def run(trial):
        config, block = trial.key
        cost = scenario.penalised(scenario.cost(dict(config), int(block.instance), block.seed))
        seconds = random.Random(f"{config.key} {block}").lognormvariate(0, 1)
        if way == TIME_IS_COST and cost:
            seconds = cost / first_costs.setdefault(block.instance, cost)
        return outcome_of(cost, seconds)

    cluster = SimulatedCluster(run, workers)
    found = search(
        cluster,
        scenario.space,
        Blocks(list(map(str, scenario.train)), seed, "search"),
        runs=runs,
        seed=seed,
        starts=[scenario.defaults] if scenario.defaults else [],
        aggregation=scenario.aggregation,
        asynchronous=way != DEFAULT,
    )
    score = scenario.score(dict(found.ranking[0]))
    return {"score": score, "seconds": cluster.now, "busy": cluster.busy_share}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    ways, scenarios = (DEFAULT, ASYNCHRONOUS, TIME_IS_COST), (*SURROGATES, *SYNTHETIC)
    parser.add_argument("--ways", nargs="*", default=ways[:2], choices=ways)
    parser.add_argument("--scenarios", nargs="+", default=scenarios, choices=real.NAMES + scenarios)
    parser.add_argument("--budgets", nargs="+", type=int, default=[300, 1000])
    parser.add_argument("--workers", type=int, default=40)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(1, 6))
    wanted = parser.parse_args()
    for seed, *cell in product(wanted.seeds, wanted.scenarios, wanted.ways, wanted.budgets):
        key = (*cell, wanted.workers, seed)
        in_own_process(Results("asynchronous").get, key, trial, *key)


if __name__ == "__main__":
    main()
