"""Dominance, crowding, and archives of non-dominated solutions."""

from typing import NamedTuple

import numpy as np

from shoptune.solvers.kernels.jit import Floats, Ints, hot, inline, kernel
from shoptune.solvers.kernels.keys import sort_by_keys
from shoptune.solvers.kernels.population import Population, copy_member


class Archive(NamedTuple):
    """The first `size[0]` members are non-dominated. The last row is a spare, for a newcomer."""

    members: Population
    size: Ints
    crowding: Floats  # working space
    sorting: Ints  # working space, in two rows


@kernel
def archive_of(members: Population) -> Archive:
    """Return an empty archive that keeps its members in these rows."""
    size = len(members.values)
    return Archive(members, np.full(1, 0), np.empty(size), np.empty((2, size), np.int64))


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
        crowd(archive, size)
        size -= 1
        crowded = size
        for other in range(size):
            if archive.crowding[other] < archive.crowding[crowded]:
                crowded = other
        copy_member(members, size, members, crowded)
    archive.size[0] = size
    return True


@hot
def crowd(archive: Archive, count: int) -> None:
    """Work out the crowding distance of the first `count` members (Deb et al., 2002).

    It is the sum, over the objectives, of the gap between a member's neighbours as a share of the
    whole range. The ends have an infinite one.
    """
    values, distances = archive.members.values, archive.crowding
    order, counts = archive.sorting[0, :count], archive.sorting[1, :count]
    distances.fill(0.0)
    for k in range(values.shape[1]):
        sort_by_keys(values[:count, k], order, counts)
        width = values[order[-1], k] - values[order[0], k]
        if width > 0:
            distances[order[0]] = distances[order[-1]] = np.inf
            for place in range(1, count - 1):
                gap = values[order[place + 1], k] - values[order[place - 1], k]
                distances[order[place]] += gap / width


@inline
def dominates(first: Floats, second: Floats) -> bool:
    return covers(first, second) and not covers(second, first)


@hot
def squared_distance(first: Floats, second: Floats) -> float:
    total = 0.0
    for k in range(len(first)):
        total += (first[k] - second[k]) ** 2
    return total
