"""An instance and a schedule as flat arrays. Operation `job * stages + stage` is one visit.

A stage is what the instance calls a machine; here a machine is one of a stage's parallel copies.
Times have three points each. On a crisp instance only the first is kept up.
"""

from typing import NamedTuple

import numpy as np

from shoptune.instances.fuzzy import expected
from shoptune.instances.model import Instance
from shoptune.solvers.kernels.jit import Floats, Ints, inline
from shoptune.solvers.kernels.table import Cells, empty_table, whole_numbers


class Shop(NamedTuple):
    jobs: int
    stages: int
    points: int
    job_of: Ints
    stage_of: Ints
    visited: Floats
    setup: Floats
    held: Floats  # (operation, point): processing and removal, which hold both job and machine
    expected_held: Floats
    first_machine: Ints  # of each stage, and then the number of machines
    whole: Cells  # for the vector decoder; empty where that cannot be used


class ScheduleBuffer(NamedTuple):
    """The schedule that a decoder built, and the decoder's working space."""

    sequence: Ints  # operations in the order in which they were placed
    start: Floats  # (operation, point)
    machine: Ints
    job_free: Floats  # (job, point); in the end, the jobs' completions
    machine_free: Floats
    next_machine: Ints  # of each stage, the one that is free first
    rank: Ints
    earliest_start: Floats  # by rank
    earliest_end: Floats
    table: Cells


def shop_of(instance: Instance) -> Shop:
    size = instance.jobs * instance.machines
    job_of, stage_of = np.divmod(np.arange(size), instance.machines)
    held = instance.times.reshape(size, -1) + instance.filled("removal").reshape(size, 1)
    copies = np.minimum(instance.filled("copies"), instance.jobs)
    return Shop(
        jobs=instance.jobs,
        stages=instance.machines,
        points=held.shape[1],
        job_of=job_of,
        stage_of=stage_of,
        visited=instance.visits.flatten(),
        setup=instance.filled("setup").flatten(),
        held=np.broadcast_to(held, (size, 3)).copy(),
        expected_held=expected(held),
        first_machine=np.cumulative_sum(copies.astype(np.int64), include_initial=True),
        whole=whole_numbers(instance),
    )


def empty_buffer(shop: Shop) -> ScheduleBuffer:
    size = shop.jobs * shop.stages
    return ScheduleBuffer(
        sequence=np.arange(size),
        start=np.zeros((size, 3)),
        machine=np.zeros(size, np.int64),
        job_free=np.zeros((shop.jobs, 3)),
        machine_free=np.zeros((shop.first_machine[-1], 3)),
        next_machine=np.zeros(shop.stages, np.int64),
        rank=np.zeros(size, np.int64),
        earliest_start=np.zeros(size),
        earliest_end=np.zeros(size),
        table=empty_table(size if len(shop.whole) else 0),
    )


@inline
def expectation(low: float, mode: float, high: float) -> float:
    return (low + 2 * mode + high) / 4


@inline
def expected_time(shop: Shop, times: Floats, row: int) -> float:
    if shop.points == 1:
        return float(times[row, 0])
    return expectation(times[row, 0], times[row, 1], times[row, 2])
