"""The learnt clauses, each kept as a nogood: literals that cannot all hold.

A nogood is looked at only when one of its first two literals, which are watched, comes to hold.
"""

from typing import NamedTuple

import numpy as np

from shoptune.solvers.kernels.jit import Ints, Records, hot, inline, unsigned
from shoptune.solvers.kernels.learning.graph import Graph, denial, opposite
from shoptune.solvers.kernels.learning.trail import DENIED, Trail, holds, raise_to

LITERAL = np.dtype([("value", np.int64), ("variable", np.int64)])
# `levels` counts the decision levels among its literals, and `used` is its last conflict.
NOGOOD = np.dtype(
    [("start", np.int32), ("end", np.int32), ("levels", np.int32), ("used", np.int64)]
)
# While the literal of `blocker` holds, the nogood cannot be violated and need not be read.
WATCH = np.dtype(
    [
        ("value", np.int64),
        ("blocker_value", np.int64),
        ("blocker", np.int32),
        ("nogood", np.int32),
    ]
)
SPAN = np.dtype([("start", np.int64), ("end", np.int64), ("limit", np.int64)])
SIZES = np.dtype([("nogoods", np.int64), ("literals", np.int64), ("watches", np.int64)])
MAX_NOGOODS, MAX_LITERALS = 2**16, 2**20
FIRST_SPAN = 4
# A nogood with so few decision levels among its literals is the last to be forgotten.
FEW_LEVELS = 3


class Nogoods(NamedTuple):
    nogoods: Records
    literals: Records
    watches: Records
    spans: Records  # where each variable's watches are
    sizes: Records  # one


def new_nogoods(variables: int) -> Nogoods:
    """A full span moves and doubles, so the spans never take over four watches for a literal."""
    return Nogoods(
        np.empty(MAX_NOGOODS, NOGOOD),
        np.empty(MAX_LITERALS, LITERAL),
        np.empty(4 * MAX_LITERALS + FIRST_SPAN * variables, WATCH),
        np.zeros(variables, SPAN),
        np.zeros(1, SIZES),
    )


@inline
def has_room(store: Nogoods) -> bool:
    sizes, longest = store.sizes[0], len(store.spans)
    return bool(sizes["nogoods"] < MAX_NOGOODS and sizes["literals"] + longest < MAX_LITERALS)


@inline
def add(store: Nogoods, literals: Records, levels: int, used: int) -> int:
    """Keep a nogood of two literals or more, and return its number."""
    sizes = store.sizes[0]
    number, start = sizes.nogoods, sizes.literals
    for place in range(len(literals)):
        store.literals[start + place] = literals[place]
    sizes.nogoods, sizes.literals = number + 1, start + len(literals)
    nogood = store.nogoods[number]
    nogood.start, nogood.end, nogood.levels, nogood.used = start, sizes.literals, levels, used
    return int(number)


@inline
def watch_first_two(graph: Graph, store: Nogoods, number: int) -> None:
    start = store.nogoods[number].start
    _watch(graph, store, number, start, start + 1)
    _watch(graph, store, number, start + 1, start)


@inline
def wake(graph: Graph, trail: Trail, store: Nogoods, variable: int) -> bool:
    """Visit the nogoods that watch a risen variable. Returns False on a conflict."""
    span, bound, literals = store.spans[variable], trail.lower[variable], store.literals
    place = span.start
    while place < span.end:
        watch = store.watches[unsigned(place)]
        place += 1
        if watch.value > bound or holds(trail, watch.blocker, watch.blocker_value):
            continue
        nogood = store.nogoods[unsigned(watch.nogood)]
        first, second = nogood.start, nogood.start + 1
        if literals[unsigned(first)].variable == variable:
            _swap(literals, first, second)
        other = literals[unsigned(first)]
        watch.blocker = opposite(other.variable)
        watch.blocker_value = denial(graph, other.variable, other.value)
        if holds(trail, watch.blocker, watch.blocker_value):
            continue
        free = _not_holding(trail, literals, second + 1, nogood.end)
        if free < nogood.end:
            _swap(literals, second, free)
            _watch(graph, store, watch.nogood, second, first)
            place, span.end = place - 1, span.end - 1
            store.watches[unsigned(place)] = store.watches[unsigned(span.end)]
        else:
            raise_to(trail, watch.blocker, watch.blocker_value, DENIED, watch.nogood, 0)
            if holds(trail, other.variable, other.value):
                return False
    return True


def more_useful_half(store: Nogoods) -> Ints:
    """Return the numbers of those with few levels, and then of those used last, in rising order."""
    nogoods = store.nogoods[: store.sizes["nogoods"][0]]
    ranking = np.lexsort((-nogoods["used"], nogoods["levels"] > FEW_LEVELS))
    return np.sort(ranking[: len(ranking) // 2])


@hot
def keep_only(graph: Graph, trail: Trail, store: Nogoods, kept: Ints) -> None:
    """Keep the nogoods of these rising numbers, less what the root has settled."""
    store.sizes[0].nogoods = store.sizes[0].literals = store.sizes[0].watches = 0
    for span in store.spans:
        span.start = span.end = span.limit = 0
    for number in kept:
        nogood = store.nogoods[number]
        end, needed = nogood.start, True
        for literal in store.literals[nogood.start : nogood.end]:
            variable, value = literal.variable, literal.value
            needed &= not holds(trail, opposite(variable), denial(graph, variable, value))
            if not holds(trail, variable, value):
                store.literals[end] = literal
                end += 1
        if needed:
            added = add(store, store.literals[nogood.start : end], nogood.levels, nogood.used)
            watch_first_two(graph, store, added)


@inline
def _not_holding(trail: Trail, literals: Records, place: int, end: int) -> int:
    while place < end:
        literal = literals[unsigned(place)]
        if not holds(trail, literal.variable, literal.value):
            break
        place += 1
    return place


@inline
def _swap(literals: Records, one: int, other: int) -> None:
    a, b = literals[unsigned(one)], literals[unsigned(other)]
    a.variable, a.value, b.variable, b.value = b.variable, b.value, a.variable, a.value


@inline
def _watch(graph: Graph, store: Nogoods, number: int, place: int, other_place: int) -> None:
    literal, other = store.literals[unsigned(place)], store.literals[unsigned(other_place)]
    span = store.spans[unsigned(literal.variable)]
    if span.end == span.limit:
        start, count = store.sizes[0].watches, span.end - span.start
        for offset in range(count):
            store.watches[start + offset] = store.watches[span.start + offset]
        span.start, span.end, span.limit = start, start + count, start + max(2 * count, FIRST_SPAN)
        store.sizes[0].watches = span.limit
    watch = store.watches[unsigned(span.end)]
    watch.value, watch.nogood = literal.value, number
    watch.blocker = opposite(other.variable)
    watch.blocker_value = denial(graph, other.variable, other.value)
    span.end += 1
