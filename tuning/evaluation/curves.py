"""What a run's curve says of its quality over time.

A curve gives costs by step. Its steps may be uneven, and a cost holds until a better one comes.
Here steps never go back, and lower costs are better.
"""

import math

import numpy as np

from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.outcome import Curve

MOST_POINTS = 500
# Among the curves of an outcome: the run's own, and the costs of its short runs by their lengths.
REPORTED, SHORT_RUNS = "reported", "short_runs"


def area(steps: Floats, costs: Floats, length: float, worst: float, *, counted: bool) -> float:
    """Return the mean of the best cost so far, which is `worst` until a better one comes.

    Where steps are counted, the mean is over the steps 1 to `length`. Where they are measured, as
    seconds are, it is the integral from 0 to `length`, divided by that.
    """
    starts = steps - 1 if counted else steps
    edges = np.concatenate([[0], starts.clip(0, length), [length]])
    best = np.minimum.accumulate(np.concatenate([[worst], costs]))
    return float(best[-1] + (best - best[-1]) @ (np.diff(edges) / length))


def steps_to_reach(steps: Floats, costs: Floats, target: float) -> float:
    """Return the first step whose cost is at most the target, or else infinity."""
    return float(steps[costs <= target].min(initial=math.inf))


def are_whole(steps: Floats) -> bool:
    return not (steps % 1).any()


def thinned(steps: Floats, values: Floats) -> Curve:
    """Return as many points as are stored, with the first and the last among them."""
    kept = np.linspace(0, len(steps) - 1, min(len(steps), MOST_POINTS)).round().astype(int)
    plain_steps = steps[kept].astype(int if are_whole(steps) else float).tolist()
    return list(zip(plain_steps, values[kept].astype(float).tolist(), strict=True))
