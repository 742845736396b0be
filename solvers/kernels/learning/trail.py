"""The present bounds, and the trail of how they came about."""

from typing import NamedTuple

import numpy as np

from shoptune.solvers.kernels.jit import Ints, Records, hot, inline, unsigned

# Why a variable rose, and what its entry's `cause` then is.
GIVEN = 0  # a decision, or a fact at the root
PUSHED = 1  # by an arc: its precedence
NO_ROOM = 2  # the opposite order did not fit: the time whose rise showed that
DENIED = 3  # by a nogood: its number

ENTRY = np.dtype(
    [
        ("value", np.int64),
        ("before", np.int64),
        ("variable", np.int32),
        ("previous", np.int32),  # the same variable's entry before this one
        ("level", np.int32),
        ("kind", np.int32),
        ("cause", np.int32),
        ("chain", np.int32),  # how many arcs in a row pushed it
    ]
)
POSITION = np.dtype([("size", np.int64), ("propagated", np.int64), ("level", np.int64)])
# The entry that stands for all that is known at the root.
ROOT = 0
UNBOUNDED = -(2**62)
MAX_ENTRIES = 2**21


class Trail(NamedTuple):
    lower: Ints  # each variable's bound
    latest: Ints  # each variable's last entry
    entries: Records
    level_start: Ints  # the entry of each level's decision
    position: Records  # one


def new_trail(variables: int, times: int) -> Trail:
    entries = np.zeros(min(4 * variables * (times + 4), MAX_ENTRIES), ENTRY)
    entries["before"][ROOT] = UNBOUNDED
    lower, latest = np.zeros(variables, np.int64), np.full(variables, ROOT)
    lower[1:times:2] = UNBOUNDED // 2
    position = np.array([(ROOT + 1, ROOT + 1, 0)], POSITION)
    return Trail(lower, latest, entries, np.zeros(variables + 1, np.int64), position)


@inline
def holds(trail: Trail, variable: int, value: int) -> bool:
    return bool(trail.lower[unsigned(variable)] >= value)


@inline
def raise_to(trail: Trail, variable: int, value: int, kind: int, cause: int, chain: int) -> None:
    position, index = trail.position[0], unsigned(variable)
    entry = trail.entries[unsigned(position.size)]
    entry.variable, entry.value, entry.level = variable, value, position.level
    entry.before, entry.previous = trail.lower[index], trail.latest[index]
    entry.kind, entry.cause, entry.chain = kind, cause, chain
    trail.lower[index], trail.latest[index] = value, position.size
    position.size += 1


@inline
def decide(trail: Trail, precedence: int) -> None:
    position = trail.position[0]
    position.level += 1
    trail.level_start[position.level] = position.size
    raise_to(trail, precedence, 1, GIVEN, 0, 0)


@inline
def back_to(trail: Trail, level: int) -> None:
    position = trail.position[0]
    if level < position.level:
        end = trail.level_start[level + 1]
        for index in range(position.size - 1, end - 1, -1):
            entry = trail.entries[unsigned(index)]
            trail.lower[unsigned(entry.variable)] = entry.before
            trail.latest[unsigned(entry.variable)] = entry.previous
        position.size, position.propagated, position.level = end, end, level


@hot
def forget_root_entries(trail: Trail) -> None:
    """What holds at the root needs no explanation."""
    trail.latest.fill(ROOT)
    trail.position[0].size = trail.position[0].propagated = ROOT + 1


@inline
def first_implying(trail: Trail, variable: int, value: int) -> int:
    """Return the entry since which a literal holds."""
    index = trail.latest[unsigned(variable)]
    while trail.entries[unsigned(index)].before >= value:
        index = trail.entries[unsigned(index)].previous
    return int(index)


@inline
def bound_before(trail: Trail, variable: int, index: int) -> int:
    """Return the bound that a variable had when an entry was made."""
    value, later = trail.lower[unsigned(variable)], trail.latest[unsigned(variable)]
    while later >= index:
        entry = trail.entries[unsigned(later)]
        value, later = entry.before, entry.previous
    return int(value)
