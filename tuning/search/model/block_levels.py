"""How hard each block is, apart from which configurations ran on it.

A run's value is taken as the sum of a level of its block and an effect of its configuration. The
configurations that ran on several blocks tell the two apart. But they went on because they did
well, partly by luck, so each block would look harder than the last, and a search would seem to
improve for ever. Similar configurations on different blocks hold that drift back.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from shoptune.tuning.array_types import Floats, Ints, Mask
from shoptune.tuning.evaluation.aggregation import group_means
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.likeness import predicted_effects
from shoptune.tuning.search.model.observations import Observations
from shoptune.tuning.space.space import Config

# Just enough of a penalty to settle effects that no shared run ties together.
SLIGHT = 1e-6
# Where this share of all configurations ran on the usual block, as in a design, nothing drifts.
DENSE = 0.5
# The median absolute deviation of a standard normal variable.
NORMAL_MAD = 0.6745
# The runs from which the likeness of configurations is learnt: in all, and of one block.
SAMPLED_RUNS, SAMPLED_A_BLOCK = 400, 30


class Runs(NamedTuple):
    """Arrays with an entry for each run, in the order in which they were asked for: by blocks.

    Attributes:
        configs: Places in `distinct`. Instances and blocks, too, are numbered from 0 without gaps.
        costs: As an aggregation takes them.
        capped: Whether the cost is a guess, because the run was cut short.
    """

    distinct: list[Config]
    configs: Ints
    instances: Ints
    blocks: Ints
    costs: Floats
    capped: Mask

    def only(self, chosen: Mask) -> "Runs":
        kept, configs = np.unique(self.configs[chosen], return_inverse=True)
        instances, blocks = (
            np.unique(numbers[chosen], return_inverse=True)[1]
            for numbers in (self.instances, self.blocks)
        )
        distinct = [self.distinct[place] for place in kept]
        return Runs(distinct, configs, instances, blocks, self.costs[chosen], self.capped[chosen])


class Fit(NamedTuple):
    """For each run the level of its block, and the standard deviation of the noise around it.

    Attributes:
        noise: Among measured runs.
        noise_with_failures: Among all runs of the configurations that did not always fail.
    """

    levels: Floats
    noise: float
    noise_with_failures: float


def block_levels(
    runs: Runs, values: Floats, measured: Mask, encoder: UnitCubeEncoder | None
) -> Fit:
    """Tell the blocks' levels from the configurations' effects.

    Args:
        runs: Which configuration ran on which block.
        values: What each run gave.
        measured: Whether that is a measurement. The penalty of a failure, or the guess for a capped
            run, says nothing of a block on which other runs ended well.
        encoder: Tells how alike configurations are.
    """
    good = runs.only(measured)
    fitted = _least_squares(good, values[measured], SLIGHT)
    plain = _on_all_runs(runs, values, measured, fitted)
    worked = np.isin(runs.configs, runs.configs[measured])
    noise = _noise(good, values[measured] - fitted)
    with_failures = max(noise, _noise(runs.only(worked), (values - plain)[worked]))
    if encoder is None or _density(good) >= DENSE or _freedom(good) < 1:
        return Fit(plain, noise, with_failures)
    steady = _without_drift(good, values[measured], fitted, noise**2, encoder)
    return Fit(_on_all_runs(runs, values, measured, steady), noise, with_failures)


def _on_all_runs(runs: Runs, values: Floats, measured: Mask, fitted: Floats) -> Floats:
    """Extend the measured runs' levels. A block without any leaves its runs as good as usual."""
    if measured.all():
        return fitted
    effects = np.zeros(len(runs.distinct))
    known, places = np.unique(runs.configs[measured], return_inverse=True)
    effects[known] = group_means(places, values[measured] - fitted)
    levels = group_means(runs.blocks, values - effects[runs.configs])
    levels[runs.blocks[measured]] = fitted
    return levels[runs.blocks]


def _noise(runs: Runs, levelled: Floats) -> float:
    if _freedom(runs) < 1:  # noise cannot be told from real differences yet, so half is guessed
        return float(levelled.std() / 2)
    residuals = levelled - group_means(runs.configs, levelled)[runs.configs]
    return float(np.sqrt((residuals**2).sum() / _freedom(runs)))


def _freedom(runs: Runs) -> int:
    return len(runs.costs) - len(runs.distinct) - int(runs.blocks.max())


def _without_drift(
    runs: Runs, values: Floats, levels: Floats, variance: float, encoder: UnitCubeEncoder
) -> Floats:
    """Fit the levels again, with each effect drawn towards that of similar configurations."""
    rest = values - _predicted(runs, values - levels, variance, encoder)[runs.configs]
    scatter = (np.median(abs(_centred(runs.blocks, rest))) / NORMAL_MAD) ** 2
    unexplained = max(scatter - variance, variance / 20)
    return _least_squares(runs, rest, variance / (unexplained or 1) + SLIGHT)


def _density(runs: Runs) -> float:
    """Return the share of all pairs of a configuration and a block that were run."""
    return len(runs.costs) / len(runs.distinct) / (int(runs.blocks.max()) + 1)


def _least_squares(runs: Runs, values: Floats, penalty: float) -> Floats:
    """Fit levels and effects, with a ridge penalty on the effects, and return each run's level."""
    usual = group_means(runs.blocks, values)[runs.blocks]
    if _density(runs) == 1:
        return usual
    rows, ones = np.arange(len(values)), np.ones(len(values))
    factors = [sparse.csr_array((ones, (rows, each))) for each in (runs.blocks, runs.configs)]
    design = sparse.hstack(factors, "csr")
    penalties = np.repeat([0, penalty], [factor.shape[1] for factor in factors])
    normal = design.T @ design + sparse.diags_array(penalties)
    scaling = sparse.diags_array(1 / normal.diagonal())
    solution, _ = cg(normal, design.T @ (values - usual), rtol=1e-9, M=scaling)
    levels: Floats = usual + solution[runs.blocks]
    return levels


def _predicted(runs: Runs, values: Floats, noise: float, encoder: UnitCubeEncoder) -> Floats:
    """Predict each configuration's effect from its parameters."""
    rows = _sample(runs.blocks)
    seen, config_of = np.unique(runs.configs[rows], return_inverse=True)
    configs = [runs.distinct[place] for place in seen]
    data = Observations(configs, config_of, runs.blocks[rows], values[rows], np.ones(len(rows)))
    return predicted_effects(encoder, data, noise, runs.distinct)


def _sample(blocks: Ints) -> Ints:
    """Choose runs of evenly spaced blocks, the first and the last among them."""
    sizes = np.bincount(blocks).clip(max=SAMPLED_A_BLOCK)
    count = min(len(sizes), int(SAMPLED_RUNS / sizes.mean()))
    chosen = np.linspace(0, len(sizes) - 1, count).round()
    return np.concatenate([np.flatnonzero(blocks == each)[:SAMPLED_A_BLOCK] for each in chosen])


def _centred(blocks: Ints, values: Floats) -> Floats:
    """Subtract from each value the median on its block."""
    ordered, counts = values[np.lexsort((values, blocks))], np.bincount(blocks)
    starts = np.cumsum(counts) - counts
    medians = (ordered[starts + counts // 2] + ordered[starts + (counts - 1) // 2]) / 2
    centred: Floats = values - medians[blocks]
    return centred
