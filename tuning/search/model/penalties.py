"""What further Gaussian processes add to the prediction of the usual cost."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from shoptune.tuning.array_types import Floats
from shoptune.tuning.search.model.gaussian_process import GaussianProcess
from shoptune.tuning.search.model.kernel import Inputs

# What certain failure adds to a prediction, in standard deviations of the good runs.
FAILURE_PENALTY = 4.0
# A predicted risk below this counts for nothing, so that the search dares to go near an edge.
TOLERATED_RISK = 0.25
# What lying a standard deviation beyond a constraint's edge adds to a prediction.
BEYOND_EDGE_PENALTY = 4.0


class Penalty(NamedTuple):
    """`of_means` turns the process's means into what they add. Above 0 it has that `slope`."""

    process: GaussianProcess
    slope: float
    of_means: Callable[[Floats], Floats]


def for_risk(process: GaussianProcess, failed: Floats) -> Penalty:
    """Take a process that was fitted to each configuration's share of failed runs."""

    def of_means(means: Floats) -> Floats:
        chance = failed.mean() + failed.std() * means
        penalties: Floats = FAILURE_PENALTY * (chance - TOLERATED_RISK).clip(0, 1)
        return penalties

    return Penalty(process, FAILURE_PENALTY * process.spread, of_means)


def beyond_edge(process: GaussianProcess, edge: float) -> Penalty:
    def of_means(means: Floats) -> Floats:
        penalties: Floats = BEYOND_EDGE_PENALTY * (means - edge).clip(min=0)
        return penalties

    return Penalty(process, BEYOND_EDGE_PENALTY, of_means)


def total(penalties: Iterable[Penalty], inputs: Inputs) -> Floats:
    rows, shape = inputs.as_rows(), inputs.features.shape[:-1]
    parts = (each.of_means(each.process.mean(rows)) for each in penalties)
    return sum((part.reshape(shape) for part in parts), np.zeros(shape))
