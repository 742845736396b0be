"""Objective values of a decoded schedule. On fuzzy times each is an expected value."""

from typing import NamedTuple

import numpy as np

from shoptune.instances.model import Instance
from shoptune.solvers.kernels.jit import Floats, Ints, hot, inline
from shoptune.solvers.kernels.shop import ScheduleBuffer, Shop, expectation, expected_time
from shoptune.solvers.objectives import OBJECTIVES

(
    MAKESPAN,
    MEAN_COMPLETION,
    WEIGHTED_COMPLETION,
    MEAN_TARDINESS,
    WEIGHTED_TARDINESS,
    EARLINESS_TARDINESS,
    MIN_AGREEMENT,
    MEAN_AGREEMENT,
    SETUP_COST,
    MODAL_MAKESPAN,
    SPREAD,
    WIDE_SPREAD,
) = range(len(OBJECTIVES))


class Terms(NamedTuple):
    """What objectives need of an instance beyond its times."""

    operations: int  # how many the mean completion is over
    due: Floats
    window: Floats
    tardiness_weight: Floats
    completion_weight: Floats
    setup_cost: Floats
    last_job: Ints  # working space, by machine
    path: Floats  # working space, by job and then by machine


def terms_of(instance: Instance, shop: Shop, counts_skipped: bool = False) -> Terms:
    costs = instance.setup_cost
    return Terms(
        operations=instance.visits.size if counts_skipped else max(int(instance.visits.sum()), 1),
        due=instance.due_dates.copy(),
        window=instance.due_windows.copy(),
        tardiness_weight=instance.filled("tardiness_weights").copy(),
        completion_weight=instance.filled("completion_weights").copy(),
        setup_cost=np.zeros((0, 0, 0)) if costs is None else costs.copy(),
        last_job=np.zeros(shop.first_machine[-1], np.int64),
        path=np.zeros(shop.jobs + shop.first_machine[-1]),
    )


@hot
def measure(shop: Shop, terms: Terms, buffer: ScheduleBuffer, objective: int) -> float:
    """Return an objective's value, with its sign turned if it is one to maximise."""
    if objective in (MAKESPAN, MODAL_MAKESPAN):
        low, mode, high = _makespan(shop, buffer)
        if objective == MODAL_MAKESPAN:
            return mode
        return low if shop.points == 1 else expectation(low, mode, high)
    if objective >= SPREAD:
        return _spread(shop, terms, buffer) * (1 if objective == SPREAD else -1)
    if objective == MEAN_COMPLETION:
        return _sum_of_ends(shop, buffer) / terms.operations
    if objective == SETUP_COST:
        return _setup_cost(shop, terms, buffer)
    if objective >= MIN_AGREEMENT:
        least, mean = _agreement(shop, terms, buffer)
        return -least if objective == MIN_AGREEMENT else -mean

    total = weights = 0.0
    for job in range(shop.jobs):
        completion, weight = expected_time(shop, buffer.job_free, job), 1.0
        if objective == WEIGHTED_COMPLETION:
            term, weight = completion, terms.completion_weight[job]
        else:
            term = _tardiness(shop, buffer, job, terms.due[job])
        if objective == WEIGHTED_TARDINESS:
            weight = terms.tardiness_weight[job]
        if objective == EARLINESS_TARDINESS:
            term += term - (completion - terms.due[job])
        total += weight * term
        weights += weight
    return total if objective == EARLINESS_TARDINESS else total / weights


@hot
def agreement_index(low: float, mode: float, high: float, wanted: float, latest: float) -> float:
    """Return the share of a fuzzy completion's area that lies under a flexible due date.

    The due date's slope cuts one corner off the triangle, and a corner's share of the area is the
    product of the shares that it takes of its two edges. A crisp completion gets its membership.
    """
    if high <= wanted:
        return 1.0
    if low >= latest:
        return 0.0
    if low == high:
        return (latest - low) / (latest - wanted)
    left, peak, right = low - latest, mode - wanted, high - latest  # how far each is past the slope
    near, far = min(left, peak), max(peak, right)
    middle = max(left, min(peak, right))
    if far <= 0:
        return 1.0
    if middle >= 0:
        return near * near / ((middle - near) * (far - near))
    return 1 - far * far / ((far - middle) * (far - near))


@inline
def _makespan(shop: Shop, buffer: ScheduleBuffer) -> tuple[float, float, float]:
    low = mode = high = 0.0
    for job in range(shop.jobs):
        low = max(low, buffer.job_free[job, 0])
        mode = max(mode, buffer.job_free[job, 1])
        high = max(high, buffer.job_free[job, 2])
    return low, mode, high


@inline
def _spread(shop: Shop, terms: Terms, buffer: ScheduleBuffer) -> float:
    """Return the longest path through the schedule when operations last their half-widths."""
    terms.path.fill(0.0)
    longest = 0.0
    for operation in buffer.sequence:
        if shop.visited[operation]:
            job, machine = shop.job_of[operation], shop.jobs + buffer.machine[operation]
            half_width = (shop.held[operation, 2] - shop.held[operation, 0]) / 2
            end = max(terms.path[job], terms.path[machine]) + half_width
            terms.path[job] = terms.path[machine] = end
            longest = max(longest, end)
    return longest


@inline
def _sum_of_ends(shop: Shop, buffer: ScheduleBuffer) -> float:
    total = 0.0
    for operation in range(len(buffer.start)):
        total += expected_time(shop, buffer.start, operation) + shop.expected_held[operation]
    return total


@inline
def _tardiness(shop: Shop, buffer: ScheduleBuffer, job: int, due: float) -> float:
    ends = buffer.job_free
    low: float = max(ends[job, 0] - due, 0.0)
    if shop.points == 1:
        return low
    return expectation(low, max(ends[job, 1] - due, 0.0), max(ends[job, 2] - due, 0.0))


@inline
def _agreement(shop: Shop, terms: Terms, buffer: ScheduleBuffer) -> tuple[float, float]:
    """Return the least and the mean agreement index of the jobs."""
    ends, last = buffer.job_free, shop.points - 1
    least, total = 1.0, 0.0
    for job in range(shop.jobs):
        wanted, latest = terms.window[job, 0], terms.window[job, 1]
        index = agreement_index(ends[job, 0], ends[job, last // 2], ends[job, last], wanted, latest)
        least = min(least, index)
        total += index
    return least, total / shop.jobs


@inline
def _setup_cost(shop: Shop, terms: Terms, buffer: ScheduleBuffer) -> float:
    """Charge each pair of jobs that follow one another directly on a machine."""
    terms.last_job.fill(-1)
    total = 0.0
    for operation in buffer.sequence:
        if shop.visited[operation]:
            job, machine = shop.job_of[operation], buffer.machine[operation]
            if terms.last_job[machine] >= 0:
                total += terms.setup_cost[shop.stage_of[operation], terms.last_job[machine], job]
            terms.last_job[machine] = job
    return total
