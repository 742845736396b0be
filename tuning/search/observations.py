"""Turning costs into the observations that the surrogate learns from."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.space.space import Config

CLIP_QUANTILE = 0.95

BlockCosts = Mapping[Config, float]


class Observations(NamedTuple):
    """One row for each configuration in each group of blocks on which the same ones ran.

    Attributes:
        values: The mean of what was observed.
        runs: How many blocks that mean is over.
    """

    configs: list[Config]
    config_of: NDArray[np.int64]
    group_of: NDArray[np.int64]
    values: Floats
    runs: Floats

    def subset(self, rows: NDArray[np.int64]) -> "Observations":
        config_of, group_of = self.config_of[rows], self.group_of[rows]
        return Observations(self.configs, config_of, group_of, self.values[rows], self.runs[rows])


def observe_costs(by_block: Mapping[Block, BlockCosts]) -> Observations:
    """Measure each good run against the best on its block, and warp away the long tail.

    The warp spends the surrogate's resolution on telling good configurations apart. Failures are
    left out, since a smooth model would blur the edge of a crashing region, and the best often
    lies there.
    """
    good = {
        block: {c: cost for c, cost in block_costs.items() if cost < np.inf}
        for block, block_costs in by_block.items()
    }
    if not (good := {block: block_costs for block, block_costs in good.items() if block_costs}):
        return observe_failures(by_block)
    costs = [np.array(list(block_costs.values()), float) for block_costs in good.values()]
    excesses = _excesses(costs, [block.instance for block in good])
    every = np.concatenate(excesses)
    scale, ceiling = np.quantile(every[every > 0], [0.5, CLIP_QUANTILE]) if every.any() else (1, 1)
    warped = [np.log1p(excess.clip(max=ceiling) / scale).tolist() for excess in excesses]
    return _grouped(
        dict(zip(block_costs, values, strict=True))
        for block_costs, values in zip(good.values(), warped, strict=True)
    )


def observe_failures(by_block: Mapping[Block, BlockCosts]) -> Observations:
    """Give each configuration one row, with the share of its runs that failed."""
    failed: dict[Config, list[bool]] = defaultdict(list)
    for block_costs in by_block.values():
        for config, cost in block_costs.items():
            failed[config].append(cost == np.inf)
    data = _grouped([{config: float(np.mean(runs)) for config, runs in failed.items()}])
    return data._replace(runs=np.array([len(runs) for runs in failed.values()]))


def _grouped(by_block: Iterable[BlockCosts]) -> Observations:
    groups: dict[frozenset[Config], dict[Config, list[float]]] = {}
    for block_costs in by_block:
        group = groups.setdefault(frozenset(block_costs), defaultdict(list))
        for config, value in block_costs.items():
            group[config].append(value)
    index: dict[Config, int] = {}
    rows = [
        (index.setdefault(config, len(index)), number, sum(values) / len(values), len(values))
        for number, group in enumerate(groups.values())
        for config, values in group.items()
    ]
    config_of, group_of, values, runs = map(np.array, zip(*rows, strict=True))
    return Observations(list(index), config_of, group_of, values, runs)


def _excesses(costs: list[Floats], instances: list[str]) -> list[Floats]:
    """Return log ratios to each block's best, or else differences in each instance's own scale."""
    if min(map(np.min, costs)) > 0 or max(map(np.max, costs)) < 0:
        return [abs(np.log(each / each.min())) for each in costs]
    excesses = [each - each.min() for each in costs]
    spreads: dict[str, list[float]] = defaultdict(list)
    for excess, instance in zip(excesses, instances, strict=True):
        spreads[instance] += excess[excess > 0].tolist()
    scales = {name: np.median(spread) if spread else 1.0 for name, spread in spreads.items()}
    return [excess / scales[name] for excess, name in zip(excesses, instances, strict=True)]
