"""The unit of time in which an instance's numbers are whole, as CP-SAT needs them."""

import math
from fractions import Fraction

import numpy as np

from shoptune.instances.fuzzy import Floats

MAX_DENOMINATOR = 10**4
# Finer units than this make the solver creep towards its optimum.
ROUNDED_SPAN = 10**7
# The factor for a smaller span would overflow.
LEAST_SPAN = 1e-290


def scale_for(numbers: Floats, *, span: float, limit: float) -> tuple[float, bool]:
    """Return a factor that makes the numbers whole and keeps `span` within `limit`.

    If there is none, return a power of ten by which to round them, and False.
    """
    factor = 1
    for number in np.unique(numbers % 1).tolist():
        fraction = Fraction(number).limit_denominator(MAX_DENOMINATOR)
        factor = math.lcm(factor, fraction.denominator)
        if abs(fraction - number) > 1e-11 * min(span, 1) or factor * span > limit:
            room = min(limit, ROUNDED_SPAN) / max(span, LEAST_SPAN)
            return 10.0 ** math.floor(math.log10(room)), False
    return factor, True
