"""A walk from schedule to schedule: beam search, again and again, on the end of the current one.

An open-shop schedule read backwards is one of the same length, so turning it round lets the search
redo its beginning too.
"""

from typing import NamedTuple

import numpy as np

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
from shoptune.solvers.kernels.jit import Ints, Records, hot, kernel
from shoptune.solvers.kernels.keys import sort_by_keys
from shoptune.solvers.kernels.population import Population, blank, copy, copy_member
from shoptune.solvers.kernels.rng import shuffle, uniform
from shoptune.solvers.kernels.run import Run, evaluate, running
from shoptune.solvers.kernels.shop import expected_time

CURRENT, FOUND, TRIAL = range(3)
# The widest beam times the number of operations, which bounds the memory.
MAX_CELLS = 2_000_000
STANDING = np.dtype(
    [
        ("record", np.float64),  # the least makespan since the last fresh start
        ("stale", np.int64),  # the steps since that was set
        ("reach", np.float64),  # the beam's width
    ]
)
FRESH_START_IS_DUE = -1


class WalkSettings(NamedTuple):
    """The parameters of `auto` that docs/solvers.md describes for its beam search."""

    width: int
    growth: float
    cushion: float
    noise: float
    haste: float
    keep: float
    allowance: float
    patience: int
    merging: float


class Walk(NamedTuple):
    settings: WalkSettings
    state: Population
    standing: Records  # one
    beam: Beam
    one: Level
    other: Level
    load: float  # of the busiest job or machine


def new_walk(run: Run, settings: WalkSettings) -> Walk:
    shop, size = run.shop, len(run.shop.setup)
    state, widest = blank(3, size, 1), max(1, min(MAX_CELLS // size, 50 * settings.width))
    one, other = new_level(shop, widest), new_level(shop, widest)
    begin(shop, one, state.orders[CURRENT], 0)
    standing = np.array([(np.inf, FRESH_START_IS_DUE, 1.0)], STANDING)
    beam = new_beam(shop, widest, run.rng)
    return Walk(settings, state, standing, beam, one, other, float(one.work[0].max()))


@kernel
def walk_on(run: Run, walk: Walk, goal: float, until: int) -> None:
    """Walk until the makespan meets the goal, or the run has made so many evaluations.

    When the steps stop paying, start afresh with a wider beam.
    """
    settings, state, standing = walk.settings, walk.state, walk.standing[0]
    load, rng = walk.load, run.rng
    while running(run) and run.best.values[0, 0] > goal and run.evaluations[0] < until:
        if standing.stale == FRESH_START_IS_DUE:
            _start_afresh(run, state)
            standing.record, standing.stale = state.values[CURRENT, 0], 0
            continue
        kept = int(settings.keep * uniform(rng) * len(run.shop.setup)) if standing.stale else 0
        excess = standing.record - load + 0.01 * load
        target = standing.record + 1e-9 * load + settings.allowance * excess * uniform(rng)
        style = Style(
            int(min(standing.reach, len(walk.one.work))),
            target,
            settings.cushion * load,
            settings.noise,
            settings.haste,
            uniform(rng) < settings.merging,
        )
        _turn_round(run, state)
        _redo_end(run, state, kept, style, walk.beam, walk.one, walk.other)
        standing.stale += 1
        if state.values[FOUND, 0] < target:
            copy_member(state, FOUND, state, CURRENT)
        if state.values[CURRENT, 0] < standing.record:
            standing.record, standing.stale = state.values[CURRENT, 0], 1
        if standing.reach < settings.width:  # narrow beams give a quick start
            standing.reach *= 1.3
        if standing.stale >= settings.patience:
            standing.reach *= settings.growth
            standing.stale = FRESH_START_IS_DUE


def offer(run: Run, walk: Walk, order: Ints) -> None:
    """Evaluate an order that was found elsewhere, and walk on from it if it is the best so far."""
    state, best = walk.state, run.best.values[0, 0]
    state.orders[TRIAL] = order
    evaluate(run, state, TRIAL)
    if run.best.values[0, 0] < best:
        state.orders[CURRENT], state.values[CURRENT] = order, state.values[TRIAL]
        walk.standing["record"], walk.standing["stale"] = run.best.values[0, 0], 1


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
