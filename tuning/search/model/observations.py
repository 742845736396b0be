"""Turning costs into the observations that the surrogate learns from."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from shoptune.tuning.array_types import Floats, Ints, Mask
from shoptune.tuning.evaluation.aggregation import group_means, numbered
from shoptune.tuning.evaluation.cost_table import Costs
from shoptune.tuning.search.model.losses import Losses
from shoptune.tuning.space.space import Config

# Excesses count up to this quantile of theirs, or up to so many times their median if that is more.
CLIP_QUANTILE, LEAST_CEILING = 0.95, 10.0
# An excess is measured from the best on its block, so it says nothing across groups: where all
# share a bad value, none is behind. A shift with this variance may be anything.
ARBITRARY = 10.0
# The warp is nearly straight up to this many times the median excess.
STRAIGHT = 5.0
# The share of an estimate's variance that similar configurations have in common.
SHARED_ERROR = 0.8
# Repeats bound the noise with this confidence.
NOISE_CONFIDENCE = 0.8
# A stopped run might have failed later, so it counts as only this much of a good one.
STOPPED_WEIGHT = 0.02
# What fails on one group, as by a time limit, may well work on another. It counts so much there.
ELSEWHERE = 0.05
# Beyond its main effects, a group deviates by this share of the variance of one instance.
SMOOTH_BY_GROUP = 0.3


class Observations(NamedTuple):
    """One row for each configuration in each group of blocks on which the same ones ran.

    Attributes:
        values: The mean of what was observed.
        runs: How many blocks that mean is over, each by its weight.
        shift: The variance of a shift that each group's values have had, as a multiple of theirs.
        shared_instances: For each two rows, how far their instances' deviations go together.
        errors: The standard deviation of each value that rests on estimates, if any does.
        most_noise: The variance that one run can have, as far as repeats show.
        strata: For each row, how far its mixture of the instances' groups is from that of the
            objective. None unless groups may each have an optimum of their own.
    """

    configs: list[Config]
    config_of: NDArray[np.int64]
    group_of: NDArray[np.int64]
    values: Floats
    runs: Floats
    shift: float = 0.0
    shared_instances: Floats | float = 0.0
    errors: Floats | None = None
    most_noise: float = math.inf
    strata: Floats | None = None

    @property
    def shared_errors(self) -> Floats | float:
        """For each two rows, the covariance of their estimates' errors if they are quite alike.

        Early values mislead in the same way for similar configurations, so many such estimates
        say little more than one.
        """
        if self.errors is None:
            return 0.0
        shared: Floats = SHARED_ERROR * np.minimum.outer(self.errors, self.errors) ** 2
        return shared

    @property
    def own_errors(self) -> Floats | float:
        """The rest of each row's variance."""
        return 0.0 if self.errors is None else (1 - SHARED_ERROR) * self.errors**2


class Warp(NamedTuple):
    """Squeezes large excesses, to spend a surrogate's resolution on telling good runs apart."""

    scale: float
    ceiling: float

    @classmethod
    def of(cls, losses: Losses) -> "Warp":
        behind = losses.excess[losses.measured & (losses.excess > 0)]
        if not behind.size:
            return cls(1, 1)
        median, high = np.quantile(behind, [0.5, CLIP_QUANTILE]).tolist()
        return cls(STRAIGHT * median, max(high, LEAST_CEILING * median))

    @classmethod
    def straight(cls, losses: Losses) -> "Warp":
        """Return a warp that all but leaves the excesses in proportion."""
        largest = float(losses.excess[losses.measured].max(initial=0)) or 1.0
        return cls(1000 * largest, largest)

    def __call__(self, excess: Floats) -> Floats:
        warped: Floats = np.log1p(excess.clip(max=self.ceiling) / self.scale)
        return warped


def observe_costs(losses: Losses, warp: Warp) -> Observations:
    """Observe the warped excesses.

    Failures are left out unless the cost is time, since a smooth model would blur the edge of a
    crashing region, and the best often lies there.
    """
    data = grouped(losses, warp(losses.excess), losses.weight, losses.measured)
    if losses.error.any():
        errors = losses.error / (warp.scale + losses.excess.clip(max=warp.ceiling))
        data = data._replace(errors=grouped(losses, errors, losses.weight, losses.measured).values)
    if not losses.is_absolute:
        return data._replace(shift=ARBITRARY)
    full = np.flatnonzero(losses.measured & (losses.error == 0))
    configs = numbered(losses.configs[run] for run in full)
    return data._replace(most_noise=_most_noise(warp(losses.excess[full]), configs))


def _most_noise(values: Floats, configs: Ints) -> float:
    if not (freedom := len(values) - len(set(configs))):
        return math.inf
    deviations = values - group_means(configs, values)[configs]
    return float(deviations @ deviations / special.chdtri(freedom, NOISE_CONFIDENCE))


def observe_failures(known: Costs) -> Observations:
    """Give each configuration one row, with the share of its runs that failed."""
    failed: dict[Config, float] = defaultdict(float)
    runs: dict[Config, float] = defaultdict(float)
    for block, block_costs in known.by_block.items():
        for config, cost in block_costs.items():
            weight = 1 if not known.grouping or known.grouping.counts(block.instance) else ELSEWHERE
            failed[config] += weight * (cost == np.inf)
            runs[config] += weight * (STOPPED_WEIGHT if (config, block) in known.estimated else 1)
    counts = np.array(list(runs.values()))
    shares = np.array(list(failed.values())) / counts
    rows = np.arange(len(failed))
    return Observations(list(failed), rows, np.zeros_like(rows), shares, counts)


def grouped(losses: Losses, values: Floats, weights: Floats, kept: Mask) -> Observations:
    """Average each configuration's runs over the blocks on which the same configurations ran."""
    by_block: dict[int, dict[Config, int]] = defaultdict(dict)
    for run in np.flatnonzero(kept).tolist():
        by_block[losses.block_of[run]][losses.configs[run]] = run
    groups: dict[frozenset[Config], dict[Config, list[int]]] = {}
    for runs in by_block.values():
        group = groups.setdefault(frozenset(runs), defaultdict(list))
        for config, run in runs.items():
            group[config].append(run)

    weighted, weight = (weights * values).tolist(), weights.tolist()
    index: dict[Config, int] = {}
    rows: list[tuple[int, int, float, float]] = []
    row_of = np.zeros(len(values), int)
    for number, group in enumerate(groups.values()):
        for config, own in group.items():
            total = sum(weight[run] for run in own)
            mean = sum(weighted[run] for run in own) / total
            row_of[own] = len(rows)
            rows.append((index.setdefault(config, len(index)), number, mean, total))
    config_of, group_of, means, totals = map(np.array, zip(*rows, strict=True))
    mixtures = np.zeros((len(rows), losses.instance_of.max() + 1))
    np.add.at(mixtures, (row_of[kept], losses.instance_of[kept]), weights[kept])
    sizes = np.bincount(losses.instance_of, weights) / np.bincount(losses.instance_of)
    shared = _shared_instances(mixtures / totals[:, None], sizes, losses.instance_count)
    data = Observations(list(index), config_of, group_of, means, totals, shared_instances=shared)
    if (strata := losses.strata) is None:
        return data
    mixtures = np.zeros((len(rows), len(strata.shares)))
    np.add.at(mixtures, (row_of[kept], strata.group_of[kept]), weights[kept])
    off = mixtures / totals[:, None] - strata.shares
    return data._replace(strata=off, shared_instances=shared + SMOOTH_BY_GROUP * off @ off.T)


def _shared_instances(mixtures: Floats, sizes: Floats, count: int) -> Floats:
    """A row deviates only as far as its mixture of instances differs from that of the objective.

    Args:
        mixtures: For each row, each instance's share in it.
        sizes: How much each of those instances weighs. One that has not run weighs their mean.
        count: How many instances there are in all.
    """
    off = mixtures - sizes / sizes.mean() / count
    shared: Floats = off @ off.T + (count - len(sizes)) / count**2
    return shared
