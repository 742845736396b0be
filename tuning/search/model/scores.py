"""Scores that compare configurations although they ran on different blocks.

Each run is set against the level of its block. docs/mlflow.md says how to read the result.
"""

from typing import NamedTuple

import numpy as np

from shoptune.tuning.array_types import Floats, Ints, Mask
from shoptune.tuning.evaluation.aggregation import ROUNDING, Aggregation, group_means
from shoptune.tuning.search.model.block_levels import Fit, Runs, block_levels
from shoptune.tuning.search.model.encoding import UnitCubeEncoder

# How many standard errors worse than its estimate a configuration is scored. Among hundreds with
# one run each, some are that lucky.
Z_OF_BOUND = 2.5
# Runs on the smallest instances count for little in a mean, but for this much of a run.
LEAST_EVIDENCE = 0.25


class Estimates(NamedTuple):
    """For each configuration, the logarithm of how many times worse than the reference it is.

    The reference is the median configuration of the first block, so later runs hardly move it.

    Attributes:
        by_run: The same for each single run.
    """

    means: Floats
    errors: Floats
    by_run: Floats

    @property
    def upper_bounds(self) -> Floats:
        return self.means + Z_OF_BOUND * self.errors


def estimate(runs: Runs, aggregation: Aggregation, encoder: UnitCubeEncoder | None) -> Estimates:
    """Without an encoder, the likeness of configurations goes unused."""
    costs = aggregation.penalised(runs.costs, runs.instances)
    measured = ~(runs.capped | aggregation.failed(runs.costs))
    if not measured.any():
        measured = ~measured
    if aggregation.aggregate == "relative":
        scores, weights = aggregation.scores(runs.costs, runs.instances), np.ones(len(costs))
        fit = block_levels(runs, scores, measured, encoder)
        by_run = scores - fit.levels
        means = group_means(runs.configs, by_run)
    elif (costs > 0).all() or (costs < 0).all():
        # A configuration's total cost is divided by the total that is usual on the same blocks.
        sign = np.sign(costs[0])
        fit = block_levels(runs, sign * np.log(abs(costs)), measured, encoder)
        weights = np.exp(sign * fit.levels)
        by_run = sign * np.log(abs(costs)) - fit.levels
        means = sign * np.log(group_means(runs.configs, abs(costs) / weights, weights))
    else:  # such costs have no ratios, so differences count, in units of the instance's size
        weights = _sizes(runs.instances, costs, measured)
        fit = block_levels(runs, costs / weights, measured, encoder)
        by_run = costs / weights - fit.levels
        means = group_means(runs.configs, by_run, weights)
    errors = _errors(fit, _evidence(runs.configs, weights), np.bincount(runs.configs, ~measured))
    reference = np.median(means[_first_configs(runs, measured)])
    return Estimates(means - reference, errors, by_run - reference)


def _errors(fit: Fit, evidence: Floats, failures: Ints) -> Floats:
    """After n runs without a failure, the chance of one is about 1/n, and not 1/sqrt(n)."""
    from_failures = fit.noise_with_failures**2 - fit.noise**2
    shrunk = np.where(failures, from_failures, from_failures / np.maximum(evidence, 1))
    errors: Floats = np.sqrt((fit.noise**2 + shrunk) / evidence)
    return errors


def _first_configs(runs: Runs, measured: Mask) -> Ints:
    """Return the configurations that were measured on the first block before any other began."""
    blocks = runs.blocks[measured]
    first: Ints = runs.configs[measured][np.logical_and.accumulate(blocks == blocks[0])]
    return first


def _sizes(instances: Ints, costs: Floats, measured: Mask) -> Floats:
    """Return for each run the mean size of the costs on its instance, of measured ones if any."""
    counted = measured | ~np.isin(instances, instances[measured])
    sizes = group_means(instances, abs(costs), counted.astype(float))[instances]
    floored: Floats = np.maximum(sizes, ROUNDING * sizes.max() or 1.0)
    return floored


def _evidence(configs: Ints, weights: Floats) -> Floats:
    """Return Kish's effective sample size for each configuration."""
    weights = weights / weights.mean()
    total = np.bincount(configs, weights)
    effective = total**2 / np.bincount(configs, weights**2)
    evidence: Floats = np.minimum(effective, np.maximum(total, LEAST_EVIDENCE))
    return evidence
