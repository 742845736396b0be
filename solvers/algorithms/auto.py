"""Our own makespan solver: beam search, again and again, on the end of a good schedule.

An open-shop schedule read backwards is one of the same length, so turning it round lets the search
redo its beginning too. The search stops at the load bound, which no schedule can beat.
"""

import numpy as np

from shoptune.instances.model import Instance
from shoptune.solvers.algorithm import Algorithm
from shoptune.solvers.kernels.beam import (
    Beam,
    Level,
    Style,
    begin,
    extend,
    new_beam,
    new_level,
    trace,
)
from shoptune.solvers.kernels.decoders import NON_DELAY, decode
from shoptune.solvers.kernels.jit import hot, kernel
from shoptune.solvers.kernels.keys import sort_by_keys
from shoptune.solvers.kernels.population import Population, blank_like, copy, copy_member
from shoptune.solvers.kernels.rng import shuffle, uniform
from shoptune.solvers.kernels.run import Run, evaluate, running
from shoptune.solvers.kernels.shop import expected_time
from shoptune.solvers.parameters import Number

CURRENT, FOUND, TRIAL = range(3)
# The widest beam times the number of operations, which bounds the memory.
MAX_CELLS = 2_000_000


@kernel
def auto(
    run: Run,
    width: int,
    growth: float,
    cushion: float,
    noise: float,
    haste: float,
    keep: float,
    allowance: float,
    patience: int,
    merging: float,
) -> None:
    """Walk from schedule to schedule; when that stops paying, start afresh with a wider beam."""
    shop, rng, state = run.shop, run.rng, blank_like(run.best, 3, False)
    size = len(shop.setup)
    widest = max(1, min(MAX_CELLS // size, 50 * width))
    beam, one, other = new_beam(shop, widest, rng), new_level(shop, widest), new_level(shop, widest)
    begin(shop, one, state.orders[CURRENT], 0)
    bound, reach = max(one.work[0]), 1.0

    while running(run) and run.best.values[0, 0] > bound:
        _start_afresh(run, state)
        record, stale = state.values[CURRENT, 0], 0
        while running(run) and run.best.values[0, 0] > bound and stale < patience:
            kept = int(keep * uniform(rng) * size) if stale else 0
            target = (
                record + 1e-9 * bound + allowance * (record - bound + 0.01 * bound) * uniform(rng)
            )
            style = Style(
                min(int(reach), widest),
                target,
                cushion * bound,
                noise,
                haste,
                uniform(rng) < merging,
            )
            _turn_round(run, state)
            _redo_end(run, state, kept, style, beam, one, other)
            stale += 1
            if state.values[FOUND, 0] < target:
                copy_member(state, FOUND, state, CURRENT)
            if state.values[CURRENT, 0] < record:
                record, stale = state.values[CURRENT, 0], 1
            reach = reach * 1.3 if reach < width else reach  # narrow beams give a quick start
        reach *= growth


@hot
def _start_afresh(run: Run, state: Population) -> None:
    shuffle(run.rng, state.orders[TRIAL])
    decode(run.shop, run.buffer, state.orders[TRIAL], NON_DELAY, 0.0)
    copy(run.buffer.sequence, state.orders[CURRENT])
    evaluate(run, state, CURRENT)


@hot
def _turn_round(run: Run, state: Population) -> None:
    """Reverse the current order, and sort it by the starts that it then has."""
    order, buffer = state.orders[CURRENT], run.buffer
    for place in range(len(order)):
        state.orders[TRIAL, place] = order[len(order) - 1 - place]
    evaluate(run, state, TRIAL)
    for operation in range(len(order)):
        buffer.earliest_start[operation] = expected_time(run.shop, buffer.start, operation)
    sort_by_keys(buffer.earliest_start, order, buffer.rank)


@hot
def _redo_end(
    run: Run, state: Population, kept: int, style: Style, beam: Beam, old: Level, new: Level
) -> None:
    """Keep the start of the current order, and leave the best new ending in row FOUND.

    Placing as many operations as a schedule has counts as one evaluation.
    """
    order, shop = state.orders[CURRENT], run.shop
    state.values[FOUND, 0] = np.inf
    total, slots, placements = begin(shop, old, order, kept), 1, 0
    for left in range(total, 0, -1):
        slots = extend(shop, beam, old, new, slots, left, style, run.rng)
        old, new, placements = new, old, placements + slots
        run.evaluations[0] = min(run.evaluations[0] + placements // len(order), run.max_evaluations)
        placements %= len(order)
        if slots == 0 or not running(run):
            return

    front = 0
    for place in range(len(order)):
        if place < kept or not shop.visited[order[place]]:
            state.orders[TRIAL, front] = order[place]
            front += 1
    for slot in range(slots):
        trace(beam, slot, total, state.orders[TRIAL])
        evaluate(run, state, TRIAL)
        if state.values[TRIAL, 0] < state.values[FOUND, 0]:
            copy_member(state, TRIAL, state, FOUND)


def _suits(instance: Instance, objectives: tuple[str, ...]) -> bool:
    plain = not instance.filled("setup").any() and instance.filled("copies").max() == 1
    return plain and objectives == ("makespan",)


# The defaults are the result of the ready-made study `tuned-auto`.
AUTO = Algorithm(
    name="auto",
    search=auto,
    evaluations=100_000,
    parameters={
        "width": Number(default=75, range=(10, 1000), limits=(1, 10**5), log=True),
        "growth": Number(default=1.2956, range=(1, 2), limits=(1, 10)),
        "cushion": Number(default=0.00019677, range=(1e-5, 0.05), limits=(1e-9, 10), log=True),
        "noise": Number(default=0.47195, range=(0.01, 5), limits=(0, 100), log=True),
        "haste": Number(default=-1.0, range=(-1, 1), limits=(-10, 1)),
        "keep": Number(default=1.0, range=(0.3, 1)),
        "allowance": Number(default=0.061223, range=(0.001, 1), limits=(0, 100), log=True),
        "patience": Number(default=405, range=(10, 3000), limits=(1, 10**9), log=True),
        "merging": Number(default=1.0, range=(0, 1)),
    },
    suits=_suits,
)
