"""Decoders turn an order of operations into a schedule.

Every operation goes to the machine of its stage that is free first. Fuzzy times are added and
maximised point by point, and compared by expected value.
"""

import numpy as np

from shoptune.solvers.kernels.jit import Floats, Ints, hot, inline, unsigned
from shoptune.solvers.kernels.shop import ScheduleBuffer, Shop, expectation, expected_time
from shoptune.solvers.kernels.vector_decoder import vector_pfgt

DECODERS = ("semi-active", "anticipatory", "non-delay", "pfgt")
SEMI_ACTIVE, ANTICIPATORY, NON_DELAY, PFGT = range(4)


@hot
def decode(shop: Shop, buffer: ScheduleBuffer, order: Ints, decoder: int, delta: float) -> None:
    _clear(shop, buffer)
    if decoder < NON_DELAY:
        _in_order(shop, buffer, order, decoder == ANTICIPATORY)
    elif len(shop.whole):
        vector_pfgt(shop, buffer, order, delta if decoder == PFGT else 0.0)
    else:
        _parameterised_active(shop, buffer, order, delta if decoder == PFGT else 0.0)


@hot
def follow(
    shop: Shop, buffer: ScheduleBuffer, order: Ints, machines: Ints, not_before: Floats
) -> None:
    """Time an order whose machines are given, holding each operation back to its own time."""
    _clear(shop, buffer)
    for step in range(len(order)):
        operation = buffer.sequence[step] = order[step]
        if shop.visited[operation]:
            job, free = shop.job_of[operation], buffer.job_free
            for point in range(shop.points):
                free[job, point] = max(free[job, point], not_before[operation, point])
            buffer.next_machine[shop.stage_of[operation]] = machines[operation]
            _place(shop, buffer, operation, True)


@hot
def _in_order(shop: Shop, buffer: ScheduleBuffer, order: Ints, anticipate: bool) -> None:
    """Append each operation to its job and its machine, in the order given."""
    if len(buffer.machine_free) > shop.stages:
        for step in range(len(order)):
            buffer.sequence[step] = order[step]
            if shop.visited[order[step]]:
                _place(shop, buffer, order[step], anticipate)
        return
    for step in range(len(order)):
        buffer.sequence[step], buffer.machine[step] = order[step], shop.stage_of[step]
    for operation in order:
        if shop.visited[unsigned(operation)]:
            _time(shop, buffer, operation, shop.stage_of[unsigned(operation)], anticipate)


@hot
def _parameterised_active(shop: Shop, buffer: ScheduleBuffer, order: Ints, delta: float) -> None:
    """Run pFG&T, Algorithm 2 of palacios-2015: δ = 0 gives non-delay schedules, δ = 1 active ones.

    The conflict set always holds the operations that can start first, as it would otherwise be
    empty at δ = 0.
    """
    starts, ends = buffer.earliest_start, buffer.earliest_end
    placed = 0
    for rank in range(len(order)):
        operation = order[rank]
        buffer.rank[operation] = rank
        starts[rank] = ends[rank] = np.inf
        if shop.visited[operation]:
            starts[rank] = shop.setup[operation]
            ends[rank] = starts[rank] + shop.expected_held[operation]
        else:
            buffer.sequence[placed] = operation
            placed += 1

    for step in range(placed, len(order)):
        first_start, first_end = _least(starts), _least(ends)
        threshold = first_start + delta * (first_end - first_start)
        rank = 0
        while starts[rank] >= threshold and starts[rank] > first_start:
            rank += 1
        chosen = buffer.sequence[step] = order[rank]
        starts[rank] = ends[rank] = np.inf
        _place(shop, buffer, chosen, True)

        job, stage = shop.job_of[chosen], shop.stage_of[chosen]
        for other in range(shop.stages):
            _refresh(shop, buffer, job, other)
        for other in range(shop.jobs):
            _refresh(shop, buffer, other, stage)


@inline
def _least(times: Floats) -> float:
    # Non-negative floats sort as their bits do, and only the integer loop is vectorised.
    bits = times.view(np.int64)
    least = bits[0]
    for index in range(len(bits)):
        least = min(least, bits[index])
    return float(np.int64(least).view(np.float64))


@inline
def _refresh(shop: Shop, buffer: ScheduleBuffer, job: int, stage: int) -> None:
    """Work out again when an operation could start and end, unless it is placed already."""
    operation = job * shop.stages + stage
    rank, machine, setup = buffer.rank[operation], buffer.next_machine[stage], shop.setup[operation]
    start = max(buffer.job_free[job, 0], buffer.machine_free[machine, 0] + setup)
    if shop.points == 3:
        mode = max(buffer.job_free[job, 1], buffer.machine_free[machine, 1] + setup)
        high = max(buffer.job_free[job, 2], buffer.machine_free[machine, 2] + setup)
        start = expectation(start, mode, high)
    start = np.inf if buffer.earliest_start[rank] == np.inf else start
    buffer.earliest_start[rank] = start
    buffer.earliest_end[rank] = start + shop.expected_held[operation]


@inline
def _place(shop: Shop, buffer: ScheduleBuffer, operation: int, anticipate: bool) -> None:
    """Give an operation to its stage's next machine, and find the one that is free first then."""
    stage = shop.stage_of[operation]
    buffer.machine[operation] = buffer.next_machine[stage]
    _time(shop, buffer, operation, buffer.machine[operation], anticipate)

    first = shop.first_machine[stage]
    for copy in range(first + 1, shop.first_machine[stage + 1]):
        free = expected_time(shop, buffer.machine_free, copy)
        if free < expected_time(shop, buffer.machine_free, first):
            first = copy
    buffer.next_machine[stage] = first


@inline
def _time(
    shop: Shop, buffer: ScheduleBuffer, operation: int, machine: int, anticipate: bool
) -> None:
    """Start an operation as early as can be. An anticipated setup does not wait for its job."""
    job, setup = unsigned(shop.job_of[unsigned(operation)]), shop.setup[unsigned(operation)]
    job_free, machine_free = buffer.job_free[job], buffer.machine_free[unsigned(machine)]
    start, held = buffer.start[unsigned(operation)], shop.held[unsigned(operation)]
    lead = 0.0 if anticipate else setup
    for point in range(3):  # a fixed count, so that it is unrolled
        begin = max(job_free[point] + lead, machine_free[point] + setup)
        end = begin + held[point]
        start[point], job_free[point], machine_free[point] = begin, end, end
        if shop.points == 1:
            break


@inline
def _clear(shop: Shop, buffer: ScheduleBuffer) -> None:
    buffer.job_free.fill(0.0)
    buffer.machine_free.fill(0.0)
    for stage in range(shop.stages):
        buffer.next_machine[stage] = shop.first_machine[stage]
