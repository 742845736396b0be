"""Dominance, crowding, and archives of non-dominated solutions."""

from typing import NamedTuple

import numpy as np

from shoptune.solvers.kernels.jit import Floats, Ints, hot, inline
from shoptune.solvers.kernels.population import Population, copy_member


class Archive(NamedTuple):
    """The first `size[0]` members are non-dominated. The last row is a spare, for a newcomer."""

    members: Population
    size: Ints
    crowding: Floats  # working space


@inline
def covers(first: Floats, second: Floats) -> bool:
    """Whether the first values are at least as good in every objective."""
    as_good = True
    for k in range(len(first)):
        as_good &= first[k] <= second[k]
    return as_good


@hot
def admit(archive: Archive, source: Population, member: int) -> bool:
    """Add a solution that no member covers, drop those that it covers, and say whether it got in.

    A full archive then gives up its most crowded member.
    """
    members, size, values = archive.members, archive.size[0], source.values[member]
    for other in range(size):
        if covers(members.values[other], values):
            return False
    for other in range(size - 1, -1, -1):
        if covers(values, members.values[other]):
            size -= 1
            copy_member(members, size, members, other)
    copy_member(source, member, members, size)
    size += 1
    if size == len(members.values):
        crowding_distances(members.values, size, archive.crowding)
        size -= 1
        crowded = size
        for other in range(size):
            if archive.crowding[other] < archive.crowding[crowded]:
                crowded = other
        copy_member(members, size, members, crowded)
    archive.size[0] = size
    return True


@hot
def crowding_distances(values: Floats, count: int, distances: Floats) -> None:
    """Sum the scaled gaps between the neighbours of the first `count` rows (Deb et al., 2002)."""
    distances.fill(0.0)
    for k in range(values.shape[1]):
        low, high = np.inf, -np.inf
        for row in range(count):
            low, high = min(low, values[row, k]), max(high, values[row, k])
        if low == high:
            continue
        for row in range(count):
            before, after, own = -np.inf, np.inf, values[row, k]
            for other in range(count):
                value = values[other, k]
                if value < own or (value == own and other < row):
                    before = max(before, value)
                elif other != row:
                    after = min(after, value)
            distances[row] += (after - before) / (high - low)
