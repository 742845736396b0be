"""Scores that compare configurations although they ran on different blocks.

Each run is set against the level of its block. docs/mlflow.md says how to read the result.
"""

from typing import NamedTuple

import numpy as np

from shoptune.tuning.array_types import Floats, Ints
from shoptune.tuning.evaluation.yardstick import ROUNDING, Yardstick
from shoptune.tuning.search.block_levels import Runs, block_levels, group_means
from shoptune.tuning.search.encoding import UnitCubeEncoder

# How many standard errors worse than its estimate a configuration is scored. Among hundreds with
# one run each, some are that lucky.
CAUTION = 2.5
# Runs on the smallest instances count for little in a mean, but for this much of a run.
LEAST_EVIDENCE = 0.25


class Estimates(NamedTuple):
    """For each configuration, the logarithm of how many times worse than the reference it is.

    The reference is the median configuration of the first block, so later runs hardly move it.
    """

    means: Floats
    errors: Floats

    @property
    def cautious(self) -> Floats:
        return self.means + CAUTION * self.errors


def estimate(runs: Runs, yardstick: Yardstick, encoder: UnitCubeEncoder | None) -> Estimates:
    """Without an encoder, the likeness of configurations goes unused."""
    costs = yardstick.priced(runs.costs, runs.instances)
    if yardstick.aggregate == "relative":
        scores = yardstick.scores(runs.costs, runs.instances)
        means, errors = _of_differences(runs, scores, np.ones(len(costs)), encoder)
    elif (costs > 0).all() or (costs < 0).all():
        means, errors = _of_totals(runs, costs, encoder)
    else:  # such costs have no ratios, so differences count, in units of the instance's size
        sizes = group_means(runs.instances, abs(costs))[runs.instances]
        sizes = np.maximum(sizes, ROUNDING * sizes.max() or 1.0)
        means, errors = _of_differences(runs, costs / sizes, sizes, encoder)
    first = runs.configs[runs.blocks == runs.blocks[0]]
    return Estimates(means - np.median(means[first]), errors)


def _of_differences(
    runs: Runs, values: Floats, weights: Floats, encoder: UnitCubeEncoder | None
) -> Estimates:
    levels, noise = block_levels(runs, values, encoder)
    means = group_means(runs.configs, values - levels, weights)
    return Estimates(means, noise / np.sqrt(_evidence(runs.configs, weights)))


def _of_totals(runs: Runs, costs: Floats, encoder: UnitCubeEncoder | None) -> Estimates:
    """Divide a configuration's total cost by the total that is usual on the same blocks."""
    sign = np.sign(costs[0])
    levels, noise = block_levels(runs, sign * np.log(abs(costs)), encoder)
    sizes = np.exp(sign * levels)
    ratios = group_means(runs.configs, abs(costs) / sizes, sizes)
    return Estimates(sign * np.log(ratios), noise / np.sqrt(_evidence(runs.configs, sizes)))


def _evidence(configs: Ints, weights: Floats) -> Floats:
    """Return to how many runs of equal weight each configuration's amount."""
    weights = weights / weights.mean()
    total = np.bincount(configs, weights)
    effective = total**2 / np.bincount(configs, weights**2)
    evidence: Floats = np.minimum(effective, np.maximum(total, LEAST_EVIDENCE))
    return evidence
