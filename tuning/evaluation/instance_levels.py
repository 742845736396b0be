"""Estimating a configuration's mean over all instances from its runs on some of them."""

import numpy as np

from shoptune.tuning.array_types import Floats, Ints

# The two-way fit goes back and forth between configurations and instances so many times.
SWEEPS = 50


def adjusted_means(configs: Ints, instances: Ints, values: Floats) -> Floats:
    """Return each configuration's plain mean, corrected for how hard its own instances are.

    An instance's level is a factor if all values have one sign, and otherwise a shift. One that
    has run on every instance needs no correction. Both series must be numbered without gaps.
    """
    cells, cell_of = np.unique(np.stack([configs, instances]), axis=1, return_inverse=True)
    (configs, instances), values = cells, _means(cell_of, values)
    has_one_sign = (values > 0).all() or (values < 0).all()
    scores = np.log(abs(values)) if has_one_sign else values
    levels = _means(instances, scores)
    for _ in range(SWEEPS):
        effects = _means(configs, scores - levels[instances])
        levels = _means(instances, scores - effects[configs])

    own = _means(configs, values)
    if has_one_sign:
        sizes = np.exp(levels - levels.max())
        adjusted = own * sizes.mean() / _means(configs, sizes[instances])
    else:
        adjusted = own + levels.mean() - _means(configs, levels[instances])
    return np.where(np.bincount(configs) == len(levels), own, adjusted)


def _means(groups: Ints, values: Floats) -> Floats:
    return np.bincount(groups, values) / np.bincount(groups)
