"""Making costs comparable between instances, so that a large one cannot decide alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shoptune.tuning.array_types import Floats

SHIFTED_NOTE = "Costs are maximised or not all positive, so they were shifted and scaled to 1..2."


class Scaled(NamedTuple):
    """Positive costs on one scale. `shifted` tells that they are not ratios of the real ones."""

    costs: Floats
    shifted: bool


def relative_costs(costs: Floats, instances: Sequence[object]) -> Scaled:
    """Divide costs by their instance's mean; `instances` runs along their last axis.

    Unless all are positive, each instance's range is mapped to 1..2 instead. A failure counts as
    the worst.
    """
    good = np.isfinite(costs)
    _, groups = np.unique(np.asarray(instances), return_inverse=True)
    group, values = np.broadcast_to(groups, costs.shape)[good], costs[good]
    shifted = not (values > 0).all()
    if shifted:
        low, high = np.full(len(groups), np.inf), np.full(len(groups), -np.inf)
        np.minimum.at(low, group, values)
        np.maximum.at(high, group, values)
        spread = high[group] - low[group]
        ratios = 1 + (values - low[group]) / np.where(spread > 0, spread, 1)
    else:
        ratios = values * np.bincount(group)[group] / np.bincount(group, values)[group]
    scaled = np.full(costs.shape, np.inf)
    scaled[good] = ratios
    return Scaled(failures_as_worst(scaled), shifted)


def failures_as_worst(costs: Floats) -> Floats:
    """Put each failure as far beyond the worst cost as that is from the best."""
    good = costs[np.isfinite(costs)]
    worst = good.max() + (np.ptp(good) or 1.0) if good.size else 1.0
    return np.where(np.isfinite(costs), costs, worst)
