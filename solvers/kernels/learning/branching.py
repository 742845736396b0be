"""Which precedence to decide next, and which way."""

from typing import NamedTuple

import numpy as np

from shoptune.solvers.kernels.jit import Floats, Ints, inline, unsigned
from shoptune.solvers.kernels.learning.graph import Graph, opposite
from shoptune.solvers.kernels.learning.trail import Trail

NONE_OPEN = -1
MAX_BUMP = 1e60


class Branching(NamedTuple):
    """Arrays by pair have an element for each variable and its opposite together."""

    activity: Floats  # by pair: its part in conflicts, of which the recent ones count more
    weight: Floats  # by pair: the summed length of a precedence's operations
    guide: Ints  # by variable: 1 for the precedences of the best schedule
    bump: Floats  # one: what the next conflict adds to an activity
    decay: float


def new_branching(graph: Graph, decay: float) -> Branching:
    pairs = graph.orders[::2]
    weight = (graph.length[pairs["first"]] + graph.length[pairs["second"]]).astype(float)
    guide = np.zeros(len(graph.length), np.int64)
    return Branching(np.full(len(pairs), 1e-6), weight, guide, np.ones(1), decay)


@inline
def choose(graph: Graph, trail: Trail, branching: Branching) -> int:
    """Order, as the guide does, an active pair whose operations are long for their room."""
    lower, chosen, most = trail.lower, NONE_OPEN, -1.0
    for precedence in range(graph.times, len(lower), 2):
        if not lower[unsigned(precedence)] | lower[unsigned(precedence + 1)]:
            order, pair = graph.orders[unsigned(precedence)], unsigned(precedence >> 1)
            room = _room(graph, trail, order.first) + _room(graph, trail, order.second)
            merit = branching.activity[pair] * branching.weight[pair]
            if merit > most * room:
                chosen, most = precedence, merit / room
    return chosen if chosen == NONE_OPEN or branching.guide[chosen] else opposite(chosen)


@inline
def credit(branching: Branching, variables: Ints) -> None:
    """Raise the activity of those that had a part in a conflict, and let all others fade."""
    for variable in variables:
        branching.activity[unsigned(variable >> 1)] += branching.bump[0]
    branching.bump[0] /= branching.decay
    if branching.bump[0] > MAX_BUMP:
        branching.bump[0] /= MAX_BUMP
        for pair in range(len(branching.activity)):
            branching.activity[pair] /= MAX_BUMP


@inline
def _room(graph: Graph, trail: Trail, start: int) -> int:
    """Count the times at which an operation may still start."""
    index = unsigned(start)
    return int(1 - trail.lower[index] - graph.length[index] - trail.lower[unsigned(start + 1)])
