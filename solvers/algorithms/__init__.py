"""The algorithms, one to a module."""

from shoptune.solvers.algorithm import Algorithm
from shoptune.solvers.algorithms.pso import PSO
from shoptune.solvers.errors import unknown

ALGORITHMS = {algorithm.name: algorithm for algorithm in (PSO,)}


def algorithm_named(name: str) -> Algorithm:
    if name not in ALGORITHMS:
        raise unknown("solver", name, ALGORITHMS)
    return ALGORITHMS[name]
