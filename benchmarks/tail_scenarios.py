"""Targets on which the usual cost misleads, and a search of them in this process."""

import math
import random

from tuners.simulated_cluster import SimulatedCluster, outcome_of, search

from shoptune.tuning.evaluation.aggregation import Aggregation
from shoptune.tuning.evaluation.blocks import Blocks
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.space.parameter import Parameter
from shoptune.tuning.space.space import Space

INSTANCES = 20
SPACE = Space(
    {"mode": Parameter(choices=("steady", "risky"))}
    | {name: Parameter(type="float", range=(0, 1)) for name in "xyz"}
)
LIMIT = 100

# The mode `risky` multiplies the cost by this. All but the last have the better mean with `steady`.
RISKS = {
    "half, or 20 times in 1 run of 10": lambda _, rng: 20 if rng.random() < 0.1 else 0.5,
    "half, or 40 times in 1 run of 20": lambda _, rng: 40 if rng.random() < 0.05 else 0.5,
    "half, or 15 times on 3 instances": lambda instance, _: 15 if instance % 7 == 0 else 0.5,
    "a third, or a timeout in 1 run of 12": lambda _, rng: 1e6 if rng.random() < 1 / 12 else 1 / 3,
    "a third, or 4 times in 1 run of 20": lambda _, rng: 4 if rng.random() < 0.05 else 1 / 3,
}


def cost(risk, config, instance, rng):
    usual = 1 + 2 * ((config["x"] - 0.3) ** 2 + (config["y"] - 0.7) ** 2)
    factor = RISKS[risk](instance, rng) if config["mode"] == "risky" else 1
    return usual * factor * rng.lognormvariate(0, 0.1)


def winner(risk, aggregate, runs, seed, *, capping=False):
    def run(trial):
        config, block = trial.key
        time = cost(risk, config, int(block.instance), random.Random(f"{config.key} {block}"))
        bound = trial.context.get("bound", math.inf)
        if time > bound and bound < LIMIT:
            return Outcome(status=Status.CAPPED, cost=bound)
        return outcome_of(time if time < LIMIT else None)

    blocks = Blocks([str(number) for number in range(INSTANCES)], seed, "search")
    options = {"aggregation": Aggregation(aggregate=aggregate, limit=LIMIT), "capping": capping}
    found = search(SimulatedCluster(run), SPACE, blocks, runs=runs, seed=seed, **options)
    return dict(found.ranking[0])
