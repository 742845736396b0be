"""Straightforward Numba decoders: plain loops with no needless work.

They are the aggregation of the kernel benchmark, and the tests' reference. Times have the shape
(jobs, machines, 3), and each decoder fills in starts of that shape.
"""

import numba
import numpy as np


@numba.njit(cache=True)
def in_order(times, order, starts):
    jobs, machines = np.zeros((times.shape[0], 3)), np.zeros((times.shape[1], 3))
    for operation in order:
        _place(
            times, jobs, machines, operation // times.shape[1], operation % times.shape[1], starts
        )


@numba.njit(cache=True)
def pfgt(times, order, delta, starts):
    """Algorithm 2 of palacios-2015; operations that start first are always candidates."""
    jobs, machines = np.zeros((times.shape[0], 3)), np.zeros((times.shape[1], 3))
    job_of, machine_of = order // times.shape[1], order % times.shape[1]
    lasting, start = np.empty(len(order)), np.empty(len(order))
    for place in range(len(order)):
        j, m = job_of[place], machine_of[place]
        lasting[place] = (times[j, m, 0] + 2 * times[j, m, 1] + times[j, m, 2]) / 4
    done = np.zeros(len(order), np.bool_)
    for _ in range(len(order)):
        first_start = first_end = np.inf
        for place in range(len(order)):
            if not done[place]:
                j, m = job_of[place], machine_of[place]
                low, high = max(jobs[j, 0], machines[m, 0]), max(jobs[j, 2], machines[m, 2])
                start[place] = (low + 2 * max(jobs[j, 1], machines[m, 1]) + high) / 4
                first_start = min(first_start, start[place])
                first_end = min(first_end, start[place] + lasting[place])
        limit = first_start + delta * (first_end - first_start)
        for place in range(len(order)):
            if not done[place] and (start[place] < limit or start[place] == first_start):
                _place(times, jobs, machines, job_of[place], machine_of[place], starts)
                done[place] = True
                break


@numba.njit(cache=True, inline="always")
def _place(times, jobs, machines, j, m, starts):
    for point in range(3):
        starts[j, m, point] = max(jobs[j, point], machines[m, point])
        jobs[j, point] = machines[m, point] = starts[j, m, point] + times[j, m, point]
