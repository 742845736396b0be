"""The one number that annealing lowers, whatever the objectives and the rule."""

from typing import NamedTuple

from shoptune.solvers.kernels.jit import Floats, Ints, hot, inline
from shoptune.solvers.kernels.measures import (
    MAKESPAN,
    MEAN_AGREEMENT,
    MIN_AGREEMENT,
    MODAL_MAKESPAN,
    Terms,
)
from shoptune.solvers.kernels.shop import ScheduleBuffer, Shop, expected_time


class Focus(NamedTuple):
    """What an episode pursues. Each array has an entry for each objective, whose value is v.

    The energy is Σ weights v + max(shares (v - origin)) + Σ penalties max(v - limits, 0), with
    Σ guides g on top, where g slopes towards better values on an objective's plateaus.
    """

    weights: Floats
    shares: Floats
    origin: Floats
    penalties: Floats
    limits: Floats
    guides: Floats


@hot
def energy_of(focus: Focus, values: Floats, strictness: float) -> float:
    """Return the energy without its guides. `strictness` multiplies the penalties."""
    total, worst = 0.0, focus.shares[0] * (values[0] - focus.origin[0])
    for k in range(len(values)):
        total += focus.weights[k] * values[k]
        total += strictness * focus.penalties[k] * max(values[k] - focus.limits[k], 0.0)
        worst = max(worst, focus.shares[k] * (values[k] - focus.origin[k]))
    return float(total + worst)


@hot
def guidance(
    shop: Shop, terms: Terms, buffer: ScheduleBuffer, objectives: Ints, focus: Focus, time: float
) -> float:
    """Return Σ guides g, with g as a number of mean operations, each of which takes this `time`."""
    total = 0.0
    for k in range(len(objectives)):
        if objectives[k] in (MAKESPAN, MODAL_MAKESPAN):
            total += focus.guides[k] * _mean_end(shop, buffer) / time
        elif objectives[k] in (MIN_AGREEMENT, MEAN_AGREEMENT):
            saturates = objectives[k] == MEAN_AGREEMENT
            total += focus.guides[k] * _mean_delay(shop, terms, buffer, time, saturates)
    return total


@inline
def _mean_end(shop: Shop, buffer: ScheduleBuffer) -> float:
    """Return the fourth-power mean of the ends of all jobs and machines, so the late ones count."""
    total = 0.0
    for job in range(shop.jobs):
        total += expected_time(shop, buffer.job_free, job) ** 4 / shop.jobs
    for machine in range(len(buffer.machine_free)):
        total += expected_time(shop, buffer.machine_free, machine) ** 4 / len(buffer.machine_free)
    return float((total / 2) ** 0.25)


@inline
def _mean_delay(
    shop: Shop, terms: Terms, buffer: ScheduleBuffer, time: float, saturates: bool
) -> float:
    """Return the jobs' mean delay. If that `saturates`, a hopeless job may be given up."""
    total = 0.0
    for job in range(shop.jobs):
        delay = max(expected_time(shop, buffer.job_free, job) - terms.window[job, 0], 0.0) / time
        total += delay / (1 + delay) if saturates else delay
    return total / shop.jobs
