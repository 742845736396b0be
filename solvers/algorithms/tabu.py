"""The tabu search of seraj-2009, section 5.

A move is a pair of places in the order. After it is made, its pair of operations is tabu.
"""

import numpy as np

from shoptune.solvers.algorithm import Algorithm
from shoptune.solvers.kernels.decoders import NON_DELAY
from shoptune.solvers.kernels.jit import Ints, hot, inline, kernel
from shoptune.solvers.kernels.operators import shift, swap
from shoptune.solvers.kernels.population import Population, blank_like, copy, copy_member
from shoptune.solvers.kernels.rng import below
from shoptune.solvers.kernels.run import Run, evaluate, randomise, running
from shoptune.solvers.kernels.scores import precedes
from shoptune.solvers.parameters import Choice, Number, decoding

NEIGHBOURHOODS = ("adjacent", "swap", "insert")
ADJACENT, SWAP, INSERT = range(3)
# The rows of the search's own population.
CURRENT, NEIGHBOUR, CHOSEN, RECORD = range(4)


@kernel
def tabu(
    run: Run, tabu_size: int, neighbourhood: int, aspiration: int, patience: int, iterations: int
) -> None:
    """Go to the best neighbour that is not tabu, until a stopping rule or the budget ends it."""
    start, state = blank_like(run.best, 1, False), blank_like(run.best, 4, False)
    randomise(run, start, 0.0)
    copy_member(start, 0, state, CURRENT)
    copy_member(start, 0, state, RECORD)
    tabu_list = np.full(tabu_size, -1)

    iteration = stale = 0
    while running(run) and stale < patience and iteration < iterations:
        pair = best_neighbour(run, state, neighbourhood, tabu_list, aspiration == 1)
        if pair >= 0:
            copy_member(state, CHOSEN, state, CURRENT)
        tabu_list[iteration % tabu_size] = pair
        iteration, stale = iteration + 1, stale + 1
        if precedes(state.scores[CURRENT], state.scores[RECORD]):
            copy_member(state, CURRENT, state, RECORD)
            stale = 0
        if neighbourhood == ADJACENT:
            drift(run, state.orders[CURRENT])


@hot
def best_neighbour(
    run: Run, state: Population, neighbourhood: int, tabu_list: Ints, aspiration: bool
) -> int:
    """Leave the best allowed neighbour in row CHOSEN, and return its pair, or -1 if there is none.

    With aspiration a tabu move is allowed if it beats the best solution so far.
    """
    current, neighbour = state.orders[CURRENT], state.orders[NEIGHBOUR]
    size, chosen = len(current), -1
    for source in range(size):
        last = min(source + 1, size - 1) if neighbourhood == ADJACENT else size - 1
        for target in range(0 if neighbourhood == INSERT else source + 1, last + 1):
            if not running(run) or not can_change(run, current, neighbourhood, source, target):
                continue
            one, other = current[source], current[target]
            pair = min(one, other) * size + max(one, other)
            is_tabu = _listed(tabu_list, pair)
            if is_tabu and not aspiration:
                continue
            copy(current, neighbour)
            if neighbourhood == INSERT:
                shift(neighbour, source, target)
            else:
                swap(neighbour, source, target)
            evaluate(run, state, NEIGHBOUR)
            allowed = not is_tabu or precedes(state.scores[NEIGHBOUR], state.scores[RECORD])
            if allowed and (chosen < 0 or precedes(state.scores[NEIGHBOUR], state.scores[CHOSEN])):
                copy_member(state, NEIGHBOUR, state, CHOSEN)
                chosen = pair
    return chosen


@hot
def can_change(run: Run, order: Ints, neighbourhood: int, source: int, target: int) -> bool:
    """Whether a move can give a schedule that neither this order nor a shorter move gives."""
    if neighbourhood == INSERT:
        repeats = target in (source, source - 1)
        return not repeats and _compete(run, order[source], order[target])
    for place in range(source + 1, target + 1):
        if _compete(run, order[source], order[place]):
            return True
        if place < target and _compete(run, order[place], order[target]):
            return True
    return False


@hot
def drift(run: Run, order: Ints) -> None:
    """Swap neighbours at random where that leaves the schedule as it is, and so costs nothing.

    Otherwise two operations that follow one another on a machine might never become adjacent.
    """
    if len(order) < 2:
        return
    for _ in range(4 * len(order)):
        place = below(run.rng, len(order) - 1)
        if not _compete(run, order[place], order[place + 1]):
            swap(order, place, place + 1)


@inline
def _compete(run: Run, one: int, other: int) -> bool:
    """Whether it can matter which of two operations comes first."""
    shop = run.shop
    share = shop.job_of[one] == shop.job_of[other] or shop.stage_of[one] == shop.stage_of[other]
    return bool(share or run.decoder >= NON_DELAY)


@inline
def _listed(tabu_list: Ints, pair: int) -> bool:
    found = False
    for entry in tabu_list:
        found |= entry == pair
    return found


TABU = Algorithm(
    name="tabu",
    search=tabu,
    evaluations=100_000,
    parameters={
        "tabu_size": Number(
            default=7, range=(1, 50), limits=(1, 10_000), log=True, levels=(5, 6, 7, 8, 9)
        ),
        "neighbourhood": Choice(default="adjacent", choices=NEIGHBOURHOODS),
        "aspiration": Choice(default="off", choices=("off", "on")),
        "patience": Number(
            default=2000, range=(10, 10**5), limits=(1, 10**7), log=True, tuned=False
        ),
        "iterations": Number(
            default=10**9, range=(100, 10**6), limits=(1, 10**12), log=True, tuned=False
        ),
        **decoding("semi-active"),
    },
)
