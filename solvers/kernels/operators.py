"""Moves and crossovers on orders of operations. `taken` is working space, as long as an order."""

from shoptune.solvers.kernels.jit import Ints, hot, inline, unsigned
from shoptune.solvers.kernels.population import (
    Population,
    best_of,
    copy,
    copy_member,
    find,
    worst_of,
)
from shoptune.solvers.kernels.rng import Rng, below
from shoptune.solvers.kernels.run import Run, evaluate
from shoptune.solvers.kernels.scores import precedes


@inline
def two_places(rng: Rng, size: int) -> tuple[int, int]:
    """Draw two places, different unless there is only one."""
    first = below(rng, size)
    return first, (first + 1 + below(rng, size - 1)) % size


@inline
def swap(order: Ints, first: int, second: int) -> None:
    order[first], order[second] = order[second], order[first]


@hot
def swap_operations(population: Population, member: int, first: int, second: int) -> None:
    """Swap two places in a member's order, and keep its keys in step if it has any."""
    order, keys = population.orders[member], population.keys[member]
    swap(order, first, second)
    if len(keys):
        keys[order[first]], keys[order[second]] = keys[order[second]], keys[order[first]]


@hot
def shift(order: Ints, source: int, target: int) -> None:
    """Take the operation at one place out, and insert it at another."""
    operation, step = order[source], 1 if target > source else -1
    for place in range(source, target, step):
        order[place] = order[place + step]
    order[target] = operation


@hot
def inherit(donor: Ints, places: Ints, other: Ints, offset: int, child: Ints, taken: Ints) -> None:
    """Keep the donor's operations at the given places, and fill the rest from left to right.

    The rest come in the other parent's order, read from `offset` on and round the end.
    """
    size, last = len(child), len(child) - 1
    taken.fill(0)
    for place in places:
        taken[unsigned(donor[unsigned(place)])] = 1
    # Neither loop branches on chance. The first gathers the rest at the child's end.
    rest, source = len(places), offset
    while rest < size:
        source = 0 if source > last else source
        child[unsigned(rest)] = operation = other[unsigned(source)]
        rest, source = rest + 1 - taken[unsigned(operation)], source + 1
    rest = len(places)
    for place in range(size):
        kept, filler = taken[unsigned(donor[place])], child[unsigned(min(rest, last))]
        child[place], rest = donor[place] if kept else filler, rest + 1 - kept


@hot
def order_crossover(
    rng: Rng, donor: Ints, other: Ints, child: Ints, places: Ints, taken: Ints
) -> None:
    """Do the OX of amiri-2012 between two random cuts. `places` counts up from 0."""
    first, second = two_places(rng, len(child) + 1)
    begin, end = min(first, second), max(first, second)
    inherit(donor, places[begin:end], other, end, child, taken)


@hot
def local_procedure(
    run: Run, population: Population, trial: Population, tries: int, distinct: bool, adopts: bool
) -> None:
    """Swap two operations of the best member, `tries` times (jafari-2012, section 4.2.3).

    The result replaces the best if it is no worse, and otherwise the worst if it beats that. The
    paper leaves ties open; without them a population of equals could never move again. With
    `distinct` no result comes in whose value is there already, so that one value cannot take over.
    """
    best = best_of(population)
    for _ in range(tries):
        copy_member(population, best, trial, 0)
        first, second = two_places(run.rng, trial.orders.shape[1])
        swap_operations(trial, 0, first, second)
        evaluate(run, trial, 0)
        if adopts:
            adopt_decoded_order(run, trial, 0)
        if not precedes(population.scores[best], trial.scores[0]):
            copy_member(trial, 0, population, best)
            continue
        worst = worst_of(population)
        is_duplicate = distinct and find(population, trial.values[0]) >= 0
        if precedes(trial.scores[0], population.scores[worst]) and not is_duplicate:
            copy_member(trial, 0, population, worst)


@hot
def adopt_decoded_order(run: Run, population: Population, member: int) -> None:
    """Give the member that was evaluated last the order in which its operations were placed.

    The schedule stays the same, but a small change of that order now makes a small change to it.
    """
    sequence = run.buffer.sequence
    copy(sequence, population.orders[member])
    for place in range(population.keys.shape[1]):
        population.keys[member, sequence[place]] = (place + 0.5) / len(sequence)
