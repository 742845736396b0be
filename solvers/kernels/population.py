"""Evaluated solutions, one to a row."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shoptune.solvers.kernels.jit import Floats, Ints, hot, inline, kernel
from shoptune.solvers.kernels.scores import precedes


class Population(NamedTuple):
    orders: Ints
    keys: Floats  # the position behind each order; no columns where an algorithm has none
    values: Floats
    scores: Floats


def blank(size: int, operations: int, objectives: int, keys: int = 0) -> Population:
    return Population(
        orders=np.tile(np.arange(operations), (size, 1)),
        keys=np.zeros((size, keys)),
        values=np.full((size, objectives), np.inf),
        scores=np.full((size, 2 * objectives), np.inf),
    )


@kernel
def blank_like(model: Population, size: int, keyed: bool) -> Population:
    """Return members that are not evaluated yet, each with the operations in index order."""
    operations = model.orders.shape[1]
    orders = np.empty((size, operations), np.int64)
    for member in range(size):
        for place in range(operations):
            orders[member, place] = place
    return Population(
        orders,
        np.full((size, operations if keyed else 0), 0.0),
        np.full((size, model.values.shape[1]), np.inf),
        np.full((size, model.scores.shape[1]), np.inf),
    )


@kernel
def rows(population: Population, first: int, count: int) -> Population:
    """Return a view of some members."""
    end = first + count
    orders, keys, values, scores = population
    return Population(orders[first:end], keys[first:end], values[first:end], scores[first:end])


@inline
def copy(source: NDArray[np.generic], target: NDArray[np.generic]) -> None:
    for index in range(min(len(source), len(target))):
        target[index] = source[index]


@hot
def copy_member(source: Population, member: int, target: Population, slot: int) -> None:
    copy(source.orders[member], target.orders[slot])
    copy(source.keys[member], target.keys[slot])
    copy(source.values[member], target.values[slot])
    copy(source.scores[member], target.scores[slot])


@hot
def best_of(population: Population) -> int:
    best = 0
    for member in range(len(population.scores)):
        if precedes(population.scores[member], population.scores[best]):
            best = member
    return best


@hot
def worst_of(population: Population) -> int:
    worst = 0
    for member in range(len(population.scores)):
        if precedes(population.scores[worst], population.scores[member]):
            worst = member
    return worst


@hot
def find(population: Population, values: Floats) -> int:
    """Return the first member that has these objective values, or -1."""
    for member in range(len(population.values)):
        k = 0
        while k < len(values) and population.values[member, k] == values[k]:
            k += 1
        if k == len(values):
            return member
    return -1


@hot
def fitness_of(population: Population, fitness: Floats) -> None:
    """Place each member between the best, at 0, and the worst, at 1.

    The first column of the scores in which those two differ decides.
    """
    best, worst = population.scores[best_of(population)], population.scores[worst_of(population)]
    column = 0
    while column < len(best) - 1 and best[column] == worst[column]:
        column += 1
    for member in range(len(fitness)):
        share = (population.scores[member, column] - best[column]) / (worst[column] - best[column])
        fitness[member] = share if share > 0 else 0.0  # also where all tie, and the share is NaN
