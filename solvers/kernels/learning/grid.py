"""The whole numbers in which clause learning counts time."""

import math
from typing import NamedTuple

import numpy as np

from shoptune.solvers.kernels.jit import Floats, Ints

# Floats count exactly up to here.
MAX_WHOLE = 2**53
UNITS_A_LOAD = 2**44


class Grid(NamedTuple):
    """Lengths in units, rounded down, so that what bounds their makespan bounds the real one.

    Attributes:
        step: The units by which a schedule must be shorter to count as shorter.
        tolerance: The time by which rounding may keep a bound below the optimum.
    """

    lengths: Ints
    unit: float
    step: int
    tolerance: float


def grid_for(times: Floats) -> Grid:
    """Choose the unit for a matrix of times, which has a row for each job."""
    if not (times % 1).any() and times.sum() < MAX_WHOLE:
        return Grid(times.astype(np.int64), 1.0, 1, 0.0)
    unit = max(2.0 ** math.ceil(math.log2(load_of(times))) / UNITS_A_LOAD, math.ulp(0))
    # Each operation on a path loses less than a unit.
    return Grid((times / unit).astype(np.int64), unit, times.size, 2 * times.size * unit)


def load_of(times: Floats | Ints) -> float:
    """Return the work of the busiest job or machine."""
    return float(max(times.sum(axis=0).max(), times.sum(axis=1).max()))
