"""Ordering a population by non-dominated front, and within a front by crowding distance."""

import numpy as np

from shoptune.solvers.kernels.jit import Floats, Ints, hot, kernel
from shoptune.solvers.kernels.keys import sort_by_keys
from shoptune.solvers.kernels.pareto import archive_of, crowd, dominates
from shoptune.solvers.kernels.population import Population, copy
from shoptune.solvers.kernels.scores import precedes


@kernel
def crowded_order(population: Population) -> Ints:
    """Return the members from best to worst by the crowded comparison of Deb et al. (2002)."""
    values, size = population.values, len(population.values)
    order, scratch = np.empty(size, np.int64), np.empty((3, size), np.int64)
    front_of = scratch[2]
    _number_fronts(values, front_of, order, scratch[0], scratch[1])

    merit, members = np.empty(size), scratch[0]
    front = archive_of(
        Population(population.orders, population.keys, np.empty(values.shape), values)
    )
    number = ranked = 0
    while ranked < size:
        count = 0
        for member in range(size):
            if front_of[member] == number:
                members[count] = member
                copy(values[member], front.members.values[count])
                count += 1
        crowd(front, count)
        for place in range(count):
            merit[members[place]] = number + 0.9 / (1 + front.crowding[place])
        number, ranked = number + 1, ranked + count
    sort_by_keys(merit, order, scratch[0])
    return order


@hot
def _number_fronts(values: Floats, front_of: Ints, order: Ints, last: Ints, earlier: Ints) -> None:
    """Take members in lexicographic order, each to the first front where none dominates it.

    No member can dominate one before it, so one pass is enough (Zhang et al., 2015). A front is a
    linked list, from `last[front]` back through `earlier`.
    """
    _sort_rows(values, order, last)
    fronts = 0
    for member in order:
        low, high = 0, fronts
        while low < high:
            middle = (low + high) // 2
            rival = last[middle]
            while rival >= 0 and not dominates(values[rival], values[member]):
                rival = earlier[rival]
            low, high = (low, middle) if rival < 0 else (middle + 1, high)
        front_of[member], earlier[member] = low, last[low] if low < fronts else -1
        last[low], fronts = member, max(fronts, low + 1)


@hot
def _sort_rows(values: Floats, order: Ints, counts: Ints) -> None:
    sort_by_keys(values[:, 0], order, counts)
    for end in range(1, len(order)):
        member, place = order[end], end
        while place > 0 and precedes(values[member], values[order[place - 1]]):
            order[place] = order[place - 1]
            place -= 1
        order[place] = member
