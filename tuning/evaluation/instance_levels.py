"""Estimating a configuration's mean over all instances from its runs on some of them."""

import numpy as np

from shoptune.tuning.array_types import Floats, Ints
from shoptune.tuning.evaluation.aggregation import group_means

# The two-way fit goes back and forth between configurations and instances so many times.
SWEEPS = 50


def adjusted_means(configs: Ints, instances: Ints, values: Floats) -> Floats:
    """Return each configuration's plain mean, corrected for how hard its own instances are.

    An instance's level is a factor if all values have one sign, and otherwise a shift. One that
    has run on every instance needs no correction. Both series must be numbered without gaps.
    """
    cells, cell_of = np.unique(np.stack([configs, instances]), axis=1, return_inverse=True)
    (configs, instances), values = cells, group_means(cell_of, values)
    has_one_sign = (values > 0).all() or (values < 0).all()
    scores = np.log(abs(values)) if has_one_sign else values
    levels = group_means(instances, scores)
    for _ in range(SWEEPS):
        effects = group_means(configs, scores - levels[instances])
        levels = group_means(instances, scores - effects[configs])

    own = group_means(configs, values)
    if has_one_sign:
        sizes = np.exp(levels - levels.max())
        adjusted = own * sizes.mean() / group_means(configs, sizes[instances])
    else:
        adjusted = own + levels.mean() - group_means(configs, levels[instances])
    return np.where(np.bincount(configs) == len(levels), own, adjusted)
