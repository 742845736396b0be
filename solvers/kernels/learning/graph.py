"""A shop as variables that only ever rise. A literal says that a variable is at least some value.

Variables come in pairs, `v` and `opposite(v)`. Operation k has its start, 2k, and its negated end,
2k + 1, which is its start in the schedule read backwards. Two operations that share a job or a
machine have a precedence for each of their orders, which is 1 if it holds and otherwise 0.
"""

from typing import NamedTuple

import numpy as np

from shoptune.solvers.kernels.jit import Ints, Records, inline

# If the precedence holds, the follower is at least this variable plus its length.
ARC = np.dtype([("follower", np.int32), ("precedence", np.int32)])
# A precedence puts the first of these starts before the second.
ORDER = np.dtype([("first", np.int32), ("second", np.int32)])


class Graph(NamedTuple):
    """The variables below `times` are times, and the others precedences.

    Attributes:
        length: For each variable. It, the variable and the opposite one add up to 0 at most, so
            the length of a precedence is -1.
    """

    times: int
    length: Ints
    arcs: Records  # (time, neighbour)
    degree: Ints  # how many arcs each time has
    orders: Records  # by variable; unused for times


def graph_of(lengths: Ints) -> Graph:
    """Build the graph of a matrix of lengths. Operations of length 0 get no arcs."""
    pairs = 2 * _rivals(lengths)
    times, first, second = 2 * lengths.size, pairs.ravel(), pairs[:, ::-1].ravel()
    precedences = times + np.arange(len(first))
    orders = np.zeros(times + len(first), ORDER)
    orders["first"][times:], orders["second"][times:] = first, second

    # Each precedence is an arc between the starts, and one the other way between the negated ends.
    leaders = np.concatenate([first, second + 1])
    by_leader, degree = np.argsort(leaders, kind="stable"), np.bincount(leaders, minlength=times)
    arcs = np.zeros((times, degree.max()), ARC)
    used = np.arange(degree.max()) < degree[:, None]
    arcs["follower"][used] = np.concatenate([second, first + 1])[by_leader]
    arcs["precedence"][used] = np.tile(precedences, 2)[by_leader]
    length = np.concatenate([lengths.repeat(2), np.full(len(first), -1)])
    return Graph(times, length, arcs, degree, orders)


def count_rivals(lengths: Ints) -> int:
    """Count the pairs of operations that share a job or a machine."""
    sizes = np.concatenate([np.count_nonzero(lengths, axis) for axis in (0, 1)])
    return int((sizes * (sizes - 1)).sum() // 2)


def _rivals(lengths: Ints) -> Ints:
    """Return a row for every two operations that share a job or a machine."""
    numbers: Ints = np.arange(lengths.size).reshape(lengths.shape)
    pairs: Ints = np.concatenate(
        [
            groups[:, np.transpose(np.triu_indices(groups.shape[1], 1))].reshape(-1, 2)
            for groups in (numbers, numbers.T)
        ]
    )
    return pairs.compress(lengths.ravel()[pairs].all(axis=1), axis=0)


@inline
def opposite(variable: int) -> int:
    return variable ^ 1


@inline
def denial(graph: Graph, variable: int, value: int) -> int:
    """Return the least value of the opposite variable that keeps this one below `value`."""
    return int(1 - value - graph.length[variable])


@inline
def leader(graph: Graph, precedence: int, follower: int) -> int:
    """Return the time from which a precedence raises its follower."""
    order = graph.orders[precedence]
    return int(order.first if follower == order.second else opposite(order.second))
