"""A schedule that is built by putting each operation into the first gap that fits.

Operations can be taken out again in reverse, so that a move rebuilds only what comes after it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shoptune.solvers.kernels.jit import Floats, Ints, hot, inline, unsigned
from shoptune.solvers.kernels.shop import Shop

# Beside its order, a solution has three blocks of keys. For each operation, whether it goes behind
# all that are placed; for each operation, its parallel machine counted from 1, or 0 for the one on
# which it starts first; and for each job, how long after its due date idle time may make it end.
BEHIND, COPY, LATENESS = range(3)
# One last key is the time beyond which idle time must not lengthen the schedule, or 0 for none.
HORIZON = -1
# The columns of a placement.
JOB_SLOT, MACHINE_SLOT, MACHINE = range(3)


class Timetable(NamedTuple):
    """The placed operations. Sentinels bound every queue: one ends at 0, and one never starts."""

    queues: NDArray[np.uint32]  # for each job and then each machine, its operations in time
    lengths: Ints  # of the queues, without the sentinels
    start: Floats  # (operation, point)
    end: Floats
    claimed: Floats  # when the setup begins
    placement: Ints
    placed: Ints  # one counter
    # The same for the solution that the search holds, while the above have a move that it tries.
    held_start: Floats
    held_placement: Ints


def key_count(shop: Shop) -> int:
    return LATENESS * len(shop.setup) + shop.jobs + 1


def empty_timetable(shop: Shop) -> Timetable:
    size, resources = len(shop.setup), shop.jobs + shop.first_machine[-1]
    queues = np.full((resources, max(shop.jobs, shop.stages) + 2), size + 1, np.uint32)
    queues[:, 0] = size
    start = np.zeros((size + 2, 3))
    start[size + 1] = np.inf
    placement = np.zeros((size, 3), np.int64)
    placement[:, MACHINE] = shop.first_machine[shop.stage_of]
    return Timetable(
        queues=queues,
        lengths=np.zeros(resources, np.int64),
        start=start,
        end=start.copy(),
        claimed=start.copy(),
        placement=placement,
        placed=np.zeros(1, np.int64),
        held_start=start.copy(),
        held_placement=placement.copy(),
    )


@hot
def wind(shop: Shop, table: Timetable, order: Ints, count: int) -> None:
    """Leave so many operations of the held solution placed, with no search for their gaps."""
    take_back(shop, table, order, count)
    for place in range(table.placed[0], count):
        operation = unsigned(order[place])
        for column in range(3):
            table.placement[operation, column] = table.held_placement[operation, column]
            table.start[operation, column] = table.held_start[operation, column]
        _enter(shop, table, operation, shop.points)
    table.placed[0] = count


@hot
def take_back(shop: Shop, table: Timetable, order: Ints, count: int) -> None:
    """Take out all but the first operations of the order in which they were placed."""
    for place in range(table.placed[0] - 1, count - 1, -1):
        operation = unsigned(order[place])
        where = table.placement[operation]
        _remove(table, shop.job_of[operation], where[JOB_SLOT])
        _remove(table, shop.jobs + where[MACHINE], where[MACHINE_SLOT])
    table.placed[0] = min(table.placed[0], count)


@hot
def place_up_to(
    shop: Shop, table: Timetable, order: Ints, keys: Floats, count: int, patience: float
) -> bool:
    """Place further operations of an order, and say whether any differs from the held solution.

    It gives up once they are later than there by `patience` on average, and by some of that in all.
    """
    if shop.points == 1:  # a constant, so that the loops over the points are unrolled
        return _place_up_to(shop, table, order, keys, count, patience, 1)
    return _place_up_to(shop, table, order, keys, count, patience, 3)


@hot
def hold(table: Timetable, order: Ints, first: int) -> None:
    """Make the operations that were placed from `first` on those of the held solution."""
    for place in range(first, table.placed[0]):
        operation = unsigned(order[place])
        for column in range(3):
            table.held_placement[operation, column] = table.placement[operation, column]
            table.held_start[operation, column] = table.start[operation, column]


@inline
def _place_up_to(
    shop: Shop,
    table: Timetable,
    order: Ints,
    keys: Floats,
    count: int,
    patience: float,
    points: int,
) -> bool:
    differs, excess = False, -patience * shop.stages
    for place in range(table.placed[0], count):
        operation = unsigned(order[place])
        _choose_gap(shop, table, keys, operation, points)
        _enter(shop, table, operation, points)
        for point in range(points):
            differs |= table.start[operation, point] != table.held_start[operation, point]
        differs |= table.placement[operation, MACHINE] != table.held_placement[operation, MACHINE]
        delay = table.start[operation, points // 2] - table.held_start[operation, points // 2]
        excess += delay - patience
        if excess > 0:
            table.placed[0] = place + 1
            return True
    table.placed[0] = count
    return differs


@inline
def _choose_gap(
    shop: Shop, table: Timetable, keys: Floats, operation: np.uint64, points: int
) -> None:
    """Of the parallel machines, take that with the first gap, and then the least idle time."""
    stage = shop.stage_of[operation]
    first, end = shop.first_machine[unsigned(stage)], shop.first_machine[unsigned(stage + 1)]
    if end - first > 1:
        copy = int(keys[COPY * len(shop.setup) + np.int64(operation)])
        if copy:
            first, end = first + copy - 1, first + copy
    earliest, latest_free, middle, behind = np.inf, 0.0, points // 2, keys[operation] > 0
    for machine in range(first, end):
        gap = _first_gap(shop, table, operation, machine, behind, points)
        on_job, on_machine, low, mode, high = gap
        start = low + 2 * mode + high
        free = table.end[table.queues[unsigned(shop.jobs + machine), unsigned(on_machine)], middle]
        if start < earliest or (start == earliest and free > latest_free):
            earliest, latest_free = start, free
            where, starts = table.placement[operation], table.start[operation]
            where[JOB_SLOT], where[MACHINE_SLOT] = on_job + 1, on_machine + 1
            where[MACHINE] = machine
            starts[0], starts[1], starts[2] = low, mode, high


@inline
def _first_gap(
    shop: Shop, table: Timetable, operation: np.uint64, machine: int, behind: bool, points: int
) -> tuple[int, int, float, float, float]:
    """Return the slots after which an operation fits its job and a machine, and its start there."""
    job, resource = unsigned(shop.job_of[operation]), unsigned(shop.jobs + machine)
    jobs, machines = table.queues[job], table.queues[resource]
    setup, held = shop.setup[operation], shop.held[operation]
    middle, last = points // 2, points - 1
    start, end, claimed = table.start, table.end, table.claimed
    i, k = (table.lengths[job], table.lengths[resource]) if behind else (0, 0)
    while True:
        while (
            end[machines[unsigned(k)], middle] + setup + held[middle]
            > claimed[machines[unsigned(k + 1)], middle]
        ):
            k += 1
        ready = end[machines[unsigned(k)], middle] + setup
        while (
            max(ready, end[jobs[unsigned(i)], middle]) + held[middle]
            > start[jobs[unsigned(i + 1)], middle]
        ):
            i += 1
        before, previous = end[jobs[unsigned(i)]], end[machines[unsigned(k)]]
        low = max(before[0], previous[0] + setup)
        mode = max(before[middle], previous[middle] + setup)
        high = max(before[last], previous[last] + setup)
        ends = low + held[0], mode + held[middle], high + held[last]
        if _overruns(ends, claimed[machines[unsigned(k + 1)]], points):
            k += 1
        elif points > 1 and _overruns(ends, start[jobs[unsigned(i + 1)]], points):
            i += 1
        else:
            return i, k, low, mode, high


@inline
def _overruns(ends: tuple[float, float, float], limits: Floats, points: int) -> bool:
    if points == 1:
        return bool(ends[0] > limits[0])
    return bool((ends[0] > limits[0]) | (ends[1] > limits[1]) | (ends[2] > limits[2]))


@inline
def _enter(shop: Shop, table: Timetable, operation: np.uint64, points: int) -> None:
    for point in range(points):
        start = table.start[operation, point]
        table.end[operation, point] = start + shop.held[operation, point]
        table.claimed[operation, point] = start - shop.setup[operation]
    where = table.placement[operation]
    _insert(table, shop.job_of[operation], where[JOB_SLOT], operation)
    _insert(table, shop.jobs + where[MACHINE], where[MACHINE_SLOT], operation)


@inline
def _insert(table: Timetable, resource: int, slot: int, operation: np.uint64) -> None:
    queue, length = table.queues[unsigned(resource)], table.lengths[unsigned(resource)]
    table.lengths[unsigned(resource)] = length + 1
    moving = np.uint32(operation)
    for later in range(slot, length + 2):
        queue[unsigned(later)], moving = moving, queue[unsigned(later)]


@inline
def _remove(table: Timetable, resource: int, slot: int) -> None:
    queue, length = table.queues[unsigned(resource)], table.lengths[unsigned(resource)]
    table.lengths[unsigned(resource)] = length - 1
    moving = queue[unsigned(length + 1)]
    for later in range(length, slot - 1, -1):
        queue[unsigned(later)], moving = moving, queue[unsigned(later)]
