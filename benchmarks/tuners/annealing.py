"""Simulated annealing for random travelling-salesman instances: a target that is no open shop."""

import math
from functools import cache

import numba
import numpy as np

CITIES, MOVES = 60, 12_000


def anneal(params, instance, seed):
    return _anneal(
        _distances(instance),
        ["swap", "insert", "reverse"].index(params["move"]),
        params["reach"],
        params["start"] == "nearest",
        ["greedy", "threshold", "metropolis"].index(params["accept"]),
        float(params.get("heat", 1)),
        float(params.get("chill", 1)),
        params["restarts"],
        seed,
    )


@cache
def _distances(instance):
    cities = np.random.default_rng(instance).random((CITIES, 2))
    return np.linalg.norm(cities[:, None] - cities, axis=-1)


@numba.njit(cache=True)
def _anneal(distances, move, reach, nearest, accept, block_costs, chill, restarts, seed):
    np.random.seed(seed)
    best, steps = np.inf, MOVES // restarts
    for _ in range(restarts):
        tour = np.random.permutation(CITIES)
        for place in range(1, CITIES * nearest):
            other = place + np.argmin(distances[tour[place - 1]][tour[place:]])
            tour[place], tour[other] = tour[other], tour[place]
        length, trial = _length(distances, tour), tour.copy()
        for step in range(steps):
            first = np.random.randint(CITIES - 1)
            last = min(first + 1 + np.random.randint(reach), CITIES - 1)
            for place in range(CITIES):
                trial[place] = tour[place]
            trial[first], trial[last] = tour[last], tour[first]
            for place in range(first + 1, last + 1 if move else 0):
                trial[place] = tour[place - 1] if move == 1 else tour[first + last - place]
            change = _length(distances, trial) - length
            limit = block_costs * chill ** (step / steps) * min(accept, 1)
            if change <= limit * (-math.log(1 - np.random.random()) if accept == 2 else 1):
                tour, trial, length = trial, tour, length + change
                best = min(best, length)
        best = min(best, length)
    return best


@numba.njit(cache=True)
def _length(distances, tour):
    total = distances[tour[-1], tour[0]]
    for place in range(1, CITIES):
        total += distances[tour[place - 1], tour[place]]
    return total
