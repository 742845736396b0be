"""Crossover and mutation of points in the unit cube."""

import numpy as np

from shoptune.tuning.array_types import Floats
from shoptune.tuning.search.model.encoding import UnitCubeEncoder

# The chances that a parent is crossed at all, and that a choice which moves is drawn afresh.
CROSSING, SWITCHING = 0.4, 0.3


def varied(
    encoder: UnitCubeEncoder,
    parents: Floats,
    mates: Floats,
    step: Floats | float,
    rng: np.random.Generator,
) -> Floats:
    """Cross each parent with a mate now and then, and move a random share of its parameters.

    Args:
        step: The standard deviation of a number's move, or a column with one for each parent.
    """
    shape = parents.shape
    crossed = rng.random(shape) < 0.5 * (rng.random((len(parents), 1)) < CROSSING)
    points = np.where(crossed, mates[rng.integers(len(mates), size=len(parents))], parents)
    points = encoder.filled(points, rng)
    moves = rng.random(shape) < np.maximum(rng.random((len(parents), 1)) ** 2, 1.5 / shape[1])
    nudged = (points + step * rng.standard_normal(shape)).clip(0, 1)
    switched = np.where(rng.random(shape) < SWITCHING, rng.random(shape), points)
    return np.where(moves, np.where(encoder.counts > 0, switched, nudged), points)
