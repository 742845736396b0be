"""The cheapest sequence of jobs on one stage, which is a travelling salesman's problem."""

import numpy as np

from shoptune.solvers.kernels.jit import Floats, Ints, hot, inline, kernel
from shoptune.solvers.kernels.population import copy
from shoptune.solvers.kernels.rng import Rng, below

# A kick is made of so many random exchanges.
KICKS = 2
# So many cheapest successors of a node are tried.
NEIGHBOURS = 8


@kernel
def improve_tour(rng: Rng, costs: Floats, nearest: Ints, best: Ints, rounds: int) -> float:
    """Iterate a local search that exchanges two adjacent segments, and return the best cost.

    That is the one 3-opt move which turns no segment round (Kanellakis and Papadimitriou, 1980).
    """
    size = len(best)
    tour, places = np.empty(size, np.int64), np.empty(size, np.int64)
    scratch = np.empty(size, np.int64)
    least = _cost(costs, best)
    if size <= 2:
        return least
    for _ in range(rounds):
        copy(best, tour)
        for _ in range(KICKS):
            second = 2 + below(rng, size - 2)
            _exchange(tour, below(rng, size), 1 + below(rng, second - 1), second, scratch)
        _descend(costs, nearest, tour, places, scratch)
        cost = _cost(costs, tour)
        if cost <= least:
            least = cost
            copy(tour, best)
    return least


@hot
def _descend(costs: Floats, nearest: Ints, tour: Ints, places: Ints, scratch: Ints) -> None:
    size, node, unimproved = len(tour), 0, 0
    while unimproved < size:
        if unimproved == 0:
            for place in range(size):
                places[tour[place]] = place
        first, second = _improving_exchange(costs, nearest, tour, places, node)
        if first:
            _exchange(tour, places[node], first, second, scratch)
        node, unimproved = (node + 1) % size, 0 if first else unimproved + 1


@inline
def _improving_exchange(
    costs: Floats, nearest: Ints, tour: Ints, places: Ints, a: int
) -> tuple[int, int]:
    """Look for nodes b and c, so many steps after a, between which an exchange would pay.

    a then gets the successor of b, c that of a, and b that of c.
    """
    size, origin = len(tour), places[a]
    after_a = tour[(origin + 1) % size]
    for after_b in nearest[a]:
        if costs[a, after_b] >= costs[a, after_a]:
            break
        first, b = (places[after_b] - origin - 1) % size, tour[places[after_b] - 1]
        for after_c in nearest[b]:
            second, c = (places[after_c] - origin - 1) % size, tour[places[after_c] - 1]
            before = costs[a, after_a] + costs[b, after_b] + costs[c, after_c]
            after = costs[a, after_b] + costs[b, after_c] + costs[c, after_a]
            if 0 < first < second and after < before * (1 - 1e-12):
                return first, second
    return 0, 0


@hot
def _exchange(tour: Ints, origin: int, first: int, second: int, scratch: Ints) -> None:
    """After the place `origin`, swap the nodes up to `first` with the rest up to `second`."""
    for step in range(second):
        scratch[step] = tour[(origin + 1 + (first + step) % second) % len(tour)]
    for step in range(second):
        tour[(origin + 1 + step) % len(tour)] = scratch[step]


@hot
def _cost(costs: Floats, tour: Ints) -> float:
    total = 0.0
    for place in range(len(tour)):
        total += costs[tour[place - 1], tour[place]]
    return total
