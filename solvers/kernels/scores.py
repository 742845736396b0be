"""Decision rules as kernels: each turns objective values into a score.

A score is a row of numbers. The lower one in lexicographic order is the better.
"""

from typing import NamedTuple

import numpy as np

from shoptune.solvers.kernels.jit import Floats, Ints, hot, inline


class Aim(NamedTuple):
    """Objectives with a rule: a fuzzy compromise if either share is positive, else goals."""

    objectives: Ints
    goals: Floats
    ideal: Floats
    nadir: Floats
    weights: Floats
    least_share: float
    mean_share: float
    seeks_front: bool


@hot
def score(aim: Aim, values: Floats, scores: Floats) -> None:
    """Fill in a score twice as long as the values, which come last and break ties."""
    count = len(values)
    for k in range(count):
        scores[k] = max(values[k] - aim.goals[k], 0.0)
        scores[count + k] = values[k]
    if aim.least_share + aim.mean_share > 0:
        # Clamped memberships are flat where a random start lies, so the unclamped ones come next.
        scores[0] = -compromise(aim, values, 0.0, 1.0)
        scores[1] = -compromise(aim, values, -np.inf, np.inf)


@hot
def compromise(aim: Aim, values: Floats, floor: float, ceiling: float) -> float:
    """Blend the least and the weighted mean of the memberships, each kept within the limits."""
    least, mean = np.inf, 0.0
    for k in range(len(values)):
        degree = min(max(membership(values[k], aim.ideal[k], aim.nadir[k]), floor), ceiling)
        least = min(least, degree)
        mean += aim.weights[k] * degree
    return aim.least_share * least + aim.mean_share * mean


@inline
def membership(value: float, ideal: float, nadir: float) -> float:
    """Return 1 at the ideal and 0 at the nadir, on a line that goes on past both.

    Where the two coincide, it is 1 at or below them and negative above.
    """
    if nadir > ideal:
        return (nadir - value) / (nadir - ideal)
    scale = max(abs(ideal), 1.0)
    return 1.0 if value <= ideal + 1e-9 * scale else (ideal - value) / scale


@inline
def precedes(first: Floats, second: Floats) -> bool:
    """Whether the first score is strictly better."""
    for column in range(len(first)):
        if first[column] != second[column]:
            return bool(first[column] < second[column])
    return False
