"""Triangular fuzzy numbers, held as (low, mode, high) along an array's last axis.

A crisp number is the same thing with one point in place of three, so sums and pointwise
maxima need no special case.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def expectation_weights(points: int) -> Floats:
    """Return the weights of E[a] = (low + 2 mode + high) / 4, or of a crisp number."""
    return np.array([0.25, 0.5, 0.25] if points == 3 else [1.0])


def expected(numbers: Floats) -> Floats:
    """Return the expected value of each number."""
    return numbers @ expectation_weights(numbers.shape[-1])


def beta_cut_average(triangles: Floats, beta: float) -> Floats:
    """Average the ends of each β-cut and the mode with weights 1/6, 1/6 and 4/6.

    This is the defuzzification of noori-darvish-2011. At β = 1 it gives the mode.
    """
    low, mode, high = np.moveaxis(triangles, -1, 0)
    average: Floats = mode + (1 - beta) * ((low - mode) + (high - mode)) / 6
    return average
