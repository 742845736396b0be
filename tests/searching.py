"""Searching and measuring in this process, with costs that a function gives."""

import math
import random

import numpy as np
from simulated_cluster import SimulatedCluster, outcome_of, search


def noisy_cost(cost, config, block):
    """Return `cost(config, instance, rng)`, with noise that the run determines."""
    return cost(config, block.instance, random.Random(f"{config.key} {block}"))


def search_of(cost, space, blocks, **options):
    """Search in this process. A cost of None is a failure."""
    backend = SimulatedCluster(lambda trial: outcome_of(noisy_cost(cost, *trial.key)))
    return search(backend, space, blocks, **options)


def measured(cost, table, configs, blocks):
    """Enter runs into a cost table, and return their costs with a row for each configuration."""
    for key in ((config, block) for block in blocks for config in configs):
        if table.is_new(key):
            found = noisy_cost(cost, *key)
            table.learn(key, math.inf if found is None else found)
    return np.array([[table.costs[config][block] for block in blocks] for config in configs])
