"""Evaluated solutions, one to a row."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shoptune.solvers.kernels.jit import Floats, Ints, hot, inline, kernel
from shoptune.solvers.kernels.scores import precedes


class Population(NamedTuple):
    orders: Ints
    values: Floats
    scores: Floats


def blank(size: int, operations: int, objectives: int) -> Population:
    return Population(
        orders=np.tile(np.arange(operations), (size, 1)),
        values=np.full((size, objectives), np.inf),
        scores=np.full((size, 2 * objectives), np.inf),
    )


@kernel
def blank_like(model: Population, size: int) -> Population:
    """Return members that are not evaluated yet, each with the operations in index order."""
    orders = np.empty((size, model.orders.shape[1]), np.int64)
    for member in range(size):
        for place in range(orders.shape[1]):
            orders[member, place] = place
    values = np.full((size, model.values.shape[1]), np.inf)
    return Population(orders, values, np.full((size, model.scores.shape[1]), np.inf))


@inline
def copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@hot
def copy_member(source: Population, member: int, target: Population, slot: int) -> None:
    copy(source.orders[member], target.orders[slot])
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
