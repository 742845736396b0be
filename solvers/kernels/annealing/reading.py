"""From a full timetable to the schedule that objectives measure."""

import numpy as np

from shoptune.solvers.kernels.annealing.timetable import HORIZON, LATENESS, MACHINE, Timetable
from shoptune.solvers.kernels.jit import Floats, hot, inline, unsigned
from shoptune.solvers.kernels.shop import ScheduleBuffer, Shop


@hot
def read_completions(shop: Shop, table: Timetable, buffer: ScheduleBuffer) -> None:
    """Fill in when each job and each machine is free, which is all that most objectives need."""
    for resource in range(len(table.lengths)):
        last = table.queues[resource, table.lengths[resource]]
        is_job = resource < shop.jobs
        free = buffer.job_free[resource] if is_job else buffer.machine_free[resource - shop.jobs]
        for point in range(shop.points):
            free[point] = table.end[last, point]


@hot
def read_operations(shop: Shop, table: Timetable, buffer: ScheduleBuffer) -> None:
    for operation in range(len(buffer.machine)):
        buffer.machine[operation] = table.placement[operation, MACHINE]
        for point in range(3):
            buffer.start[operation, point] = table.start[operation, point]


@hot
def read_sequence(shop: Shop, table: Timetable, buffer: ScheduleBuffer) -> None:
    """Sort the operations by time and then by number. They are nearly so from the last schedule."""
    sequence, times, middle = buffer.sequence, buffer.earliest_start, shop.points // 2
    for source in range(len(sequence)):
        operation, place = sequence[source], source
        time = table.start[unsigned(operation), middle] + table.end[unsigned(operation), middle]
        if shop.points > 1:
            time += table.end[unsigned(operation), 2]
        while place > 0 and (times[place - 1], sequence[place - 1]) > (time, operation):
            sequence[unsigned(place)] = sequence[unsigned(place - 1)]
            times[unsigned(place)] = times[unsigned(place - 1)]
            place -= 1
        sequence[unsigned(place)], times[unsigned(place)] = operation, time


@hot
def insert_idle_time(
    shop: Shop, table: Timetable, buffer: ScheduleBuffer, due: Floats, keys: Floats
) -> None:
    """Start operations as late as can be, without making a job later than its due date.

    A job's key moves that date. A fuzzy job aims its modal completion at it.
    """
    lateness, middle = keys[LATENESS * len(shop.setup) :], shop.points // 2
    job_limit, machine_limit = buffer.job_free, buffer.machine_free
    _limit_by_horizon(shop, buffer, keys[HORIZON])
    job_limit.fill(np.inf)
    for place in range(len(buffer.sequence) - 1, -1, -1):
        operation = unsigned(buffer.sequence[place])
        if not shop.visited[operation]:
            continue
        job, machine = unsigned(shop.job_of[operation]), unsigned(buffer.machine[operation])
        latest = np.inf
        if job_limit[job, 0] == np.inf:
            latest = due[job] + lateness[job] - shop.held[operation, middle]
        for point in range(shop.points - 1, -1, -1):
            limit = min(job_limit[job, point], machine_limit[machine, point])
            latest = min(latest, limit - shop.held[operation, point])
            start = max(latest, buffer.start[operation, point])
            buffer.start[operation, point] = job_limit[job, point] = start
            machine_limit[machine, point] = start - shop.setup[operation]
    _read_delayed_completions(shop, table, buffer)


@hot
def advance_all_but_last(shop: Shop, table: Timetable, buffer: ScheduleBuffer) -> None:
    """Leave each job's last operation where it is, and start the others as early as can be."""
    buffer.job_free.fill(0.0)
    buffer.machine_free.fill(0.0)
    for operation in buffer.sequence:
        if not shop.visited[operation]:
            continue
        job, machine = shop.job_of[operation], buffer.machine[operation]
        for point in range(shop.points):
            if operation != table.queues[job, table.lengths[job]]:
                set_up = buffer.machine_free[machine, point] + shop.setup[operation]
                buffer.start[operation, point] = max(buffer.job_free[job, point], set_up)
            end = buffer.start[operation, point] + shop.held[operation, point]
            buffer.job_free[job, point] = buffer.machine_free[machine, point] = end


@inline
def _limit_by_horizon(shop: Shop, buffer: ScheduleBuffer, horizon: float) -> None:
    """Turn `machine_free` into the latest ends that a horizon allows the machines."""
    if horizon == 0:
        buffer.machine_free.fill(np.inf)
        return
    slack = max(horizon - makespan_at(shop, buffer, shop.points // 2), 0.0)
    for point in range(shop.points):
        buffer.machine_free[:, point].fill(makespan_at(shop, buffer, point) + slack)


@inline
def makespan_at(shop: Shop, buffer: ScheduleBuffer, point: int) -> float:
    latest = 0.0
    for job in range(shop.jobs):
        latest = max(latest, buffer.job_free[job, point])
    return latest


@inline
def _read_delayed_completions(shop: Shop, table: Timetable, buffer: ScheduleBuffer) -> None:
    for resource in range(len(table.lengths)):
        last, is_used = table.queues[resource, table.lengths[resource]], table.lengths[resource] > 0
        is_job = resource < shop.jobs
        free = buffer.job_free[resource] if is_job else buffer.machine_free[resource - shop.jobs]
        for point in range(shop.points):
            free[point] = buffer.start[last, point] + shop.held[last, point] if is_used else 0.0
