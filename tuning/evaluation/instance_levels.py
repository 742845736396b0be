"""Estimating a configuration's mean over all instances and seeds from its runs on some of them.

An instance's level, or a seed's, is a factor if all values have one sign, and otherwise a shift.
"""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from shoptune.tuning.array_types import Floats, Ints
from shoptune.tuning.evaluation.aggregation import group_means

# The two-way fit goes back and forth between configurations and instances so many times.
SWEEPS = 50


def adjusted_means(configs: Ints, instances: Ints, blocks: Ints, values: Floats) -> Floats:
    """Return each configuration's plain mean, corrected for how hard its own blocks are.

    One that has run on every block needs no correction. All series must be numbered without gaps.
    """
    has_one_sign = bool((values > 0).all() or (values < 0).all())

    def scores_of(values: Floats) -> Floats:
        return np.log(abs(values)) if has_one_sign else values

    def carried_over(own: Floats, met: Floats, every: Floats) -> Floats:
        """Take means from the average level that they have met to that of every one."""
        return own * (every / met) if has_one_sign else own + (every - met)

    def sizes_of(levels: Floats) -> Floats:
        return np.exp(levels - levels.max()) if has_one_sign else levels

    homes = group_means(blocks, instances.astype(float)).round().astype(int)
    (configs, instances), cells = np.unique([configs, instances], axis=1, return_inverse=True)
    sizes = sizes_of(_seed_levels(cells, blocks, scores_of(values), instances.max() + 1))
    met, every = group_means(cells, sizes[blocks]), group_means(homes, sizes)[instances]
    values = carried_over(group_means(cells, values), met, every)

    sizes = sizes_of(_instance_levels(configs, instances, scores_of(values)))
    own = group_means(configs, values)
    adjusted = carried_over(own, group_means(configs, sizes[instances]), sizes.mean())
    return np.where(np.bincount(configs) == len(sizes), own, adjusted)


def _instance_levels(configs: Ints, instances: Ints, scores: Floats) -> Floats:
    levels = group_means(instances, scores)
    for _ in range(SWEEPS):
        effects = group_means(configs, scores - levels[instances])
        levels = group_means(instances, scores - effects[configs])
    return levels


def _seed_levels(cells: Ints, blocks: Ints, scores: Floats, instance_count: int) -> Floats:
    """Return what each block's seed does to all its runs, as a random effect.

    Only repeats within a cell, which is a configuration on an instance, show that. Until they tell
    more, half of their variance is put down to the seed.
    """

    def centred(values: Floats) -> Floats:
        deviations: Floats = values - group_means(cells, values)[cells]
        return deviations

    count, deviations = blocks.max() + 1, centred(scores)
    if (largest := abs(deviations).max()) <= 1e-12 * abs(scores).max():
        return np.zeros(count)
    deviations /= largest
    design = LinearOperator(
        (len(scores), count),
        matvec=lambda levels: centred(levels[blocks]),
        rmatvec=lambda values: np.bincount(blocks, centred(values)),
        dtype=float,
    )
    repeats = len(scores) - cells.max() - 1
    variance = deviations @ deviations / repeats
    left = deviations - design @ lsqr(design, deviations)[0]
    noise = (left @ left + variance / 2) / (max(repeats - count + instance_count, 0) + 1)
    if noise >= variance:
        return np.zeros(count)
    levels: Floats = largest * lsqr(design, deviations, math.sqrt(noise / (variance - noise)))[0]
    return levels
