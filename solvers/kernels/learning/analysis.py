"""Learning a nogood from a conflict."""

from typing import NamedTuple

import numpy as np

from shoptune.solvers.kernels.jit import Ints, Records, hot, inline, unsigned
from shoptune.solvers.kernels.learning.graph import Graph, denial, leader, opposite
from shoptune.solvers.kernels.learning.nogoods import LITERAL, Nogoods
from shoptune.solvers.kernels.learning.propagation import is_overdrawn
from shoptune.solvers.kernels.learning.trail import (
    DENIED,
    GIVEN,
    PUSHED,
    Trail,
    bound_before,
    first_implying,
)

# What the conflict numbered `conflict` needs of an entry, or has shown to follow from its nogood.
MARK = np.dtype([("value", np.int64), ("conflict", np.int64)])
TALLY = np.dtype(
    [
        ("conflicts", np.int64),
        ("open", np.int64),  # the marked entries of the conflict's level, not yet resolved
        ("size", np.int64),  # of the nogood
        ("levels", np.int64),  # among its literals
        ("involved", np.int64),
    ]
)
# How many entries may be explained to show that one literal is redundant.
MAX_STEPS = 200


class Analysis(NamedTuple):
    nogood: Records  # its first literal is of the conflict's level, and its second of the next
    involved: Ints  # the variables that had a part in the conflict
    reason: Records  # the literals that `explain` gave last
    pending: Records  # the entries that `_follows` has to explain
    needed: Records  # by entry
    implied: Records  # by entry
    place_of: Records  # by variable: where it is in the nogood
    level_seen: Ints  # by level: the last conflict whose nogood had it
    entry_of: Ints  # by place in the nogood
    steps: Ints  # by time: its place on the way back round a cycle
    tally: Records  # one


def new_analysis(trail: Trail) -> Analysis:
    variables, entries = len(trail.lower), len(trail.entries)
    return Analysis(
        np.empty(variables + 1, LITERAL),
        np.empty(entries, np.int64),
        np.empty(variables + 1, LITERAL),
        np.empty(variables + MAX_STEPS + 1, LITERAL),
        np.zeros(entries, MARK),
        np.zeros(entries, MARK),
        np.zeros(variables, MARK),
        np.full(variables + 1, 0),
        np.empty(variables + 1, np.int64),
        np.empty(variables, np.int64),
        np.zeros(1, TALLY),
    )


@hot
def analyse(graph: Graph, trail: Trail, store: Nogoods, work: Analysis) -> int:
    """Resolve to the first unique implication point, and return the level to jump back to."""
    tally = work.tally[0]
    tally.conflicts += 1
    tally.open, tally.size, tally.involved = 0, 1, 0
    index = trail.position[0].size - 1
    count = _explain_conflict(graph, trail, store, work, index)
    while True:
        for place in range(count):
            _need(trail, work, work.reason[place].variable, work.reason[place].value)
        index -= 1
        while work.needed[unsigned(index)].conflict != tally.conflicts:
            index -= 1
        tally.open -= 1
        if tally.open == 0:
            break
        count = explain(graph, trail, store, work, index, work.needed[index].value)
        if trail.entries[index].kind == DENIED:
            store.nogoods[trail.entries[index].cause].used = tally.conflicts
    first = work.nogood[0]
    first.variable, first.value = trail.entries[index].variable, work.needed[index].value
    _minimise(graph, trail, store, work)
    return _order_by_level(trail, work)


@inline
def explain(
    graph: Graph, trail: Trail, store: Nogoods, work: Analysis, index: int, value: int
) -> int:
    """List in `reason` the weakest literals by which an entry reached `value`, and count them."""
    entry, reason = trail.entries[unsigned(index)], work.reason
    if entry.kind == DENIED:
        nogood = store.nogoods[entry.cause]
        count = 0
        for place in range(nogood.start, nogood.end):
            if store.literals[unsigned(place)].variable != opposite(entry.variable):
                reason[unsigned(count)] = store.literals[unsigned(place)]
                count += 1
        return count
    if entry.kind == PUSHED:
        time = leader(graph, entry.cause, entry.variable)
        reason[0].variable, reason[0].value = entry.cause, 1
        reason[1].variable, reason[1].value = time, value - graph.length[time]
        return 2
    order = graph.orders[opposite(entry.variable)]
    risen = entry.cause
    other = opposite(order.second) if risen == order.first else order.first
    too_much = 1 - graph.length[risen] - graph.length[other]
    reason[0].variable, reason[0].value = risen, bound_before(trail, risen, index)
    reason[1].variable, reason[1].value = other, too_much - reason[0].value
    return 2


@inline
def _explain_conflict(
    graph: Graph, trail: Trail, store: Nogoods, work: Analysis, index: int
) -> int:
    variable = trail.entries[index].variable
    if not is_overdrawn(graph, trail, variable):
        return _cycle(graph, trail, work, index)
    bound = trail.lower[variable]
    count = explain(graph, trail, store, work, index, bound)
    work.reason[count].variable = opposite(variable)
    work.reason[count].value = denial(graph, variable, bound)
    return count + 1


@inline
def _cycle(graph: Graph, trail: Trail, work: Analysis, index: int) -> int:
    """Go back along the arcs that pushed an entry, and list the precedences of their cycle."""
    step_of, steps = work.steps, 0
    step_of[: graph.times].fill(-1)
    while step_of[trail.entries[index].variable] < 0:
        entry = trail.entries[index]
        step_of[entry.variable], work.reason[steps].variable = steps, entry.cause
        time = leader(graph, entry.cause, entry.variable)
        index, steps = first_implying(trail, time, entry.value - graph.length[time]), steps + 1
    begin = step_of[trail.entries[index].variable]
    for place in range(steps - begin):
        work.reason[place].variable = work.reason[begin + place].variable
        work.reason[place].value = 1
    return int(steps - begin)


@inline
def _need(trail: Trail, work: Analysis, variable: int, value: int) -> None:
    """Mark a literal of the conflict's level, and put an earlier one into the nogood."""
    tally, index = work.tally[0], first_implying(trail, variable, value)
    level, mark = trail.entries[unsigned(index)].level, work.needed[unsigned(index)]
    if level == 0:
        return
    if mark.conflict == tally.conflicts:
        value = max(value, mark.value)
    else:
        tally.open += level == trail.position[0].level
        work.involved[tally.involved] = variable
        tally.involved += 1
    mark.conflict, mark.value = tally.conflicts, value
    if level < trail.position[0].level:
        place = work.place_of[unsigned(variable)]
        if place.conflict != tally.conflicts:
            place.conflict, place.value = tally.conflicts, tally.size
            tally.size += 1
        elif work.nogood[place.value].value >= value:
            return
        work.nogood[place.value].variable, work.nogood[place.value].value = variable, value
        work.entry_of[place.value] = index


@inline
def _minimise(graph: Graph, trail: Trail, store: Nogoods, work: Analysis) -> None:
    """Drop the literals that follow from the others."""
    tally, nogood = work.tally[0], work.nogood
    for place in range(1, tally.size):
        work.level_seen[trail.entries[work.entry_of[place]].level] = -tally.conflicts
    for place in range(1, tally.size):
        if nogood[place].variable == nogood[0].variable or _follows(
            graph, trail, store, work, place
        ):
            nogood[place].variable = -1
    size = 1
    for place in range(1, tally.size):
        if nogood[place].variable >= 0:
            nogood[size], work.entry_of[size] = nogood[place], work.entry_of[place]
            size += 1
    tally.size = size


@inline
def _follows(graph: Graph, trail: Trail, store: Nogoods, work: Analysis, place: int) -> bool:
    """Whether every path back from a literal ends at an earlier one of the nogood, or at the root.

    `pending` lists the entries that are still to be explained, in place of variables.
    """
    conflict, pending, size, done = work.tally[0].conflicts, work.pending, 1, 0
    pending[0].variable, pending[0].value = work.entry_of[place], work.nogood[place].value
    follows = trail.entries[pending[0].variable].kind != GIVEN
    while follows and done < size:
        explained = pending[done].variable
        count = explain(graph, trail, store, work, explained, pending[done].value)
        done += 1
        for k in range(count):
            variable, value = work.reason[k].variable, work.reason[k].value
            own = work.place_of[unsigned(variable)]
            if (
                own.conflict == conflict
                and work.nogood[own.value].value >= value
                and work.entry_of[own.value] < explained
            ):
                continue
            index = first_implying(trail, variable, value)
            entry, mark = trail.entries[unsigned(index)], work.implied[unsigned(index)]
            if entry.level == 0 or (mark.conflict == conflict and mark.value >= value):
                continue
            if (
                entry.kind == GIVEN
                or work.level_seen[entry.level] != -conflict
                or mark.conflict == -conflict
                or size > MAX_STEPS
            ):
                follows = False
                break
            mark.conflict, mark.value = conflict, value
            pending[size].variable, pending[size].value = index, value
            size += 1
    if not follows:
        for k in range(1, size):
            work.implied[pending[k].variable].conflict = 0
        if done:
            work.implied[pending[done - 1].variable].conflict = -conflict
    return bool(follows)


@inline
def _order_by_level(trail: Trail, work: Analysis) -> int:
    """Count the nogood's levels, put second a literal of the highest but one, and return that."""
    tally, nogood, highest = work.tally[0], work.nogood, 0
    tally.levels = 1
    for place in range(1, tally.size):
        level = trail.entries[work.entry_of[place]].level
        tally.levels += work.level_seen[level] != tally.conflicts
        work.level_seen[level] = tally.conflicts
        if level > highest:
            highest, one, other = level, nogood[1], nogood[place]
            one.variable, other.variable = other.variable, one.variable
            one.value, other.value = other.value, one.value
    return highest
