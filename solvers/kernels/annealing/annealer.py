"""One episode of simulated annealing (Kirkpatrick et al., 1983), from hot to cold."""

import math
from typing import NamedTuple

from shoptune.solvers.kernels.annealing import moves, reading
from shoptune.solvers.kernels.annealing.energy import Focus, energy_of, guidance
from shoptune.solvers.kernels.annealing.timetable import (
    COPY,
    HORIZON,
    LATENESS,
    Timetable,
    hold,
    place_up_to,
    take_back,
    wind,
)
from shoptune.solvers.kernels.decoders import PFGT, decode
from shoptune.solvers.kernels.jit import Floats, Ints, inline, kernel
from shoptune.solvers.kernels.measures import MEAN_COMPLETION, measure
from shoptune.solvers.kernels.population import Population, copy
from shoptune.solvers.kernels.rng import below, uniform
from shoptune.solvers.kernels.run import Run, progress, record, running
from shoptune.solvers.kernels.shop import expected_time

# How much of a schedule the objectives read. Each includes the ones before.
COMPLETIONS, OPERATIONS, SEQUENCE, IDLE_TIME = range(4)
# The rows of a search's population, and the kinds of move.
HELD, TRIED = range(2)
SHIFT, SWAP, MOVE_JOB, SWAP_JOBS, REBUILD, SORT = range(6)
SET_BEHIND, SET_COPY, SET_LATENESS, SET_EARLINESS, SET_HORIZON = range(6, 11)


class Search(NamedTuple):
    """What lasts from one episode to the next."""

    table: Timetable
    members: Population
    operations: int  # those that are not skipped, which come first in an order
    reads: int
    mean_time: float
    has_whole_times: bool
    move_shares: Floats  # cumulative, by kind
    reach: float
    patience: float
    scratch: Ints


class Episode(NamedTuple):
    """One cooling. It ends after its `evaluations`, at the progress `until`, or at `enough`."""

    focus: Focus
    hot: float
    cold: float
    evaluations: int
    until: float
    enough: Floats


@kernel
def anneal(run: Run, search: Search, episode: Episode) -> float:
    """Start from the member `TRIED`, and return the least energy. It may have no evaluations."""
    shop, table, members, count = run.shop, search.table, search.members, search.operations
    held, tried = members.orders[HELD, :count], members.orders[TRIED, :count]
    keys, values = members.keys[TRIED], members.values[TRIED]
    if not running(run):
        return math.inf
    take_back(shop, table, held, 0)
    place_up_to(shop, table, tried, keys, count, math.inf)
    held_guidance = _evaluate(run, search, episode.focus)
    copy(values, members.values[HELD])
    _accept(search, 0, count)
    first_evaluation, began = run.evaluations[0], progress(run)
    least = held_guidance + energy_of(episode.focus, values, 1.0)

    while True:
        cooling = _cooling(run, episode, first_evaluation, began)
        if cooling == 0:
            return least
        kind = _kind_of_move(run, search)
        first, end, key, former = _move(run, search, kind)

        wind(shop, table, held, first)
        if not place_up_to(shop, table, tried, keys, end, math.inf) and kind < SET_LATENESS:
            run.evaluations[0] += 1  # the rest of the schedule stays as it is too
            _accept(search, first, end)
            continue
        place_up_to(shop, table, tried, keys, count, search.patience)
        if table.placed[0] < count:
            run.evaluations[0] += 1
        else:
            tried_guidance = _evaluate(run, search, episode.focus)
            energy = tried_guidance + energy_of(episode.focus, values, 1 / cooling)
            former_energy = held_guidance + energy_of(
                episode.focus, members.values[HELD], 1 / cooling
            )
            if _is_taken(run, energy - former_energy, episode.hot * cooling):
                held_guidance, least = tried_guidance, min(least, energy)
                copy(values, members.values[HELD])
                _accept(search, first, end)
                continue
        take_back(shop, table, tried, first)
        copy(held[first:end], tried[first:end])
        keys[key] = former


@kernel
def anneal_priorities(run: Run, search: Search, episode: Episode, delta: float) -> float:
    """Take the order of the member `TRIED` as priorities for pFG&T, whose schedules are dense.

    That leaps further than filling gaps does, which pays where every job and machine is busy.
    """
    shop, members, count = run.shop, search.members, search.operations
    held, tried, values = members.orders[HELD], members.orders[TRIED], members.values[TRIED]
    take_back(shop, search.table, held, 0)
    copy(tried, held)
    members.keys[TRIED].fill(0.0)
    first_evaluation, began = run.evaluations[0], progress(run)
    held_energy = least = math.inf

    while True:
        cooling = _cooling(run, episode, first_evaluation, began)
        if cooling == 0:
            return least
        first, end, _, _ = _move(run, search, min(_kind_of_move(run, search), REBUILD))
        decode(shop, run.buffer, tried, PFGT, delta)
        energy = _measure(run, search, episode.focus)
        energy += energy_of(episode.focus, values, 1 / cooling)
        run.evaluations[0] += 1
        if _is_taken(run, energy - held_energy, episode.hot * cooling):
            held_energy = energy
            copy(tried[first:end], held[first:end])
        if energy < least and running(run):  # filling gaps gives the same schedule, or a better one
            least = energy
            copy(run.buffer.sequence[len(tried) - count :], tried)
            place_up_to(shop, search.table, tried, members.keys[TRIED], count, math.inf)
            _evaluate(run, search, episode.focus)
            take_back(shop, search.table, tried, 0)
            first, end = 0, count
        copy(held[first:end], tried[first:end])


@inline
def _is_taken(run: Run, rise: float, temperature: float) -> bool:
    return rise <= 0 or rise <= -temperature * math.log(1 - uniform(run.rng))


@inline
def _cooling(run: Run, episode: Episode, first_evaluation: int, began: float) -> float:
    """Return the temperature as a share of the first, or 0 if the episode is over."""
    by_count = (run.evaluations[0] + 1 - first_evaluation) / (episode.evaluations + 0.5)
    share = max(by_count, (progress(run) - began) / max(episode.until - began, 1e-12))
    if share >= 1 or not running(run) or _has_enough(run, episode):
        return 0.0
    return float((episode.cold / episode.hot) ** share)


@inline
def read_schedule(run: Run, table: Timetable, keys: Floats, reads: int) -> None:
    """Copy as much of a full timetable into `run.buffer` as is needed."""
    reading.read_completions(run.shop, table, run.buffer)
    if reads >= OPERATIONS:
        reading.read_operations(run.shop, table, run.buffer)
    if reads >= SEQUENCE:
        reading.read_sequence(run.shop, table, run.buffer)
    if reads >= IDLE_TIME:
        reading.insert_idle_time(run.shop, table, run.buffer, run.terms.due, keys)
        for objective in run.aim.objectives:
            if objective == MEAN_COMPLETION:
                reading.advance_all_but_last(run.shop, table, run.buffer)


@inline
def _evaluate(run: Run, search: Search, focus: Focus) -> float:
    """Measure and record the member `TRIED`, which is fully placed. Return its guidance."""
    read_schedule(run, search.table, search.members.keys[TRIED], search.reads)
    guided = _measure(run, search, focus)
    record(run, search.members, TRIED)
    return guided


@inline
def _measure(run: Run, search: Search, focus: Focus) -> float:
    values, objectives = search.members.values[TRIED], run.aim.objectives
    for k in range(len(values)):
        values[k] = measure(run.shop, run.terms, run.buffer, objectives[k])
    return guidance(run.shop, run.terms, run.buffer, objectives, focus, search.mean_time)


@inline
def _accept(search: Search, first: int, end: int) -> None:
    orders = search.members.orders
    hold(search.table, orders[TRIED], first)
    copy(orders[TRIED, first:end], orders[HELD, first:end])


@inline
def _has_enough(run: Run, episode: Episode) -> bool:
    is_met = True
    for k in range(len(episode.enough)):
        is_met &= run.best.values[0, k] <= episode.enough[k]
    return is_met


@inline
def _kind_of_move(run: Run, search: Search) -> int:
    draw, kind = uniform(run.rng) * search.move_shares[-1], 0
    while search.move_shares[kind] <= draw:
        kind += 1
    return kind


@inline
def _move(run: Run, search: Search, kind: int) -> tuple[int, int, int, float]:
    """Change the member `TRIED`. Return the span of its order, and a key with its former value."""
    shop, rng, keys = run.shop, run.rng, search.members.keys[TRIED]
    order = search.members.orders[TRIED, : search.operations]
    if kind >= SET_EARLINESS:
        key, value = _limit_idle_time(run, search, kind)
        former, keys[key] = keys[key], value
        return len(order) - 1, len(order), key, former
    if kind >= SET_BEHIND:
        return _change_key(run, order, keys, kind)
    if kind <= SWAP:
        first, end = moves.move_operation(shop, rng, order, search.reach, kind == SWAP)
    elif kind == MOVE_JOB:
        first, end = moves.move_job(shop, rng, order)
    elif kind == SWAP_JOBS:
        first, end = moves.swap_jobs(shop, rng, order, search.reach, search.scratch)
    elif kind == REBUILD:
        first, end = moves.rebuild_jobs(shop, rng, order, search.scratch)
    else:
        first, end = moves.sort_by_start(search.table, order)
    return first, end, 0, keys[0]


@inline
def _limit_idle_time(run: Run, search: Search, kind: int) -> tuple[int, float]:
    """Return the key of a job or of the horizon, and a value for it.

    The value allows all the idle time that lowers earliness, or none, or a step more or less.
    """
    shop, rng, due = run.shop, run.rng, run.terms.due
    job, middle, way = below(rng, shop.jobs), shop.points // 2, below(rng, 4)
    step = max(due[job], search.mean_time) * 1000 ** -uniform(rng)
    step = (math.ceil(step) if search.has_whole_times else step) * (2 * below(rng, 2) - 1)
    if kind == SET_HORIZON:
        key, none, stepped = HORIZON, -1.0, reading.makespan_at(shop, run.buffer, middle) + step
    else:
        key, none = LATENESS * len(shop.setup) + job, -due[job]
        stepped = run.buffer.job_free[job, middle] + step - due[job]
    return key, 0.0 if way == 0 else none if way == 1 else stepped


@inline
def _change_key(run: Run, order: Ints, keys: Floats, kind: int) -> tuple[int, int, int, float]:
    shop, rng, size = run.shop, run.rng, len(run.shop.setup)
    place = below(rng, len(order))
    operation = order[place]
    if kind == SET_BEHIND:
        key, value = operation, 1 - keys[operation]
    elif kind == SET_COPY:
        stage = shop.stage_of[operation]
        copies = shop.first_machine[stage + 1] - shop.first_machine[stage]
        key = COPY * size + operation
        value = 0.0 if keys[key] and uniform(rng) < 0.5 else 1.0 + below(rng, copies)
    else:
        key, place = LATENESS * size + shop.job_of[operation], len(order) - 1
        other = below(rng, shop.jobs)
        earliness = run.terms.due[other] - expected_time(shop, run.buffer.job_free, other)
        value = max(keys[key] + earliness, 0.0) if uniform(rng) < 0.7 else 0.0
    former, keys[key] = keys[key], value
    return place, place + 1, key, former
