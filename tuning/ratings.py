"""Rating configurations that ran on different, overlapping blocks."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from shoptune.tuning.blocks import Block
from shoptune.tuning.scaling import relative_costs
from shoptune.tuning.space import Config

SHRINKAGE = 0.3


class Rating(NamedTuple):
    """An estimate of a configuration's log relative cost, and its standard error."""

    value: float
    error: float


def rate(costs: Mapping[Config, Mapping[Block, float]]) -> dict[Config, Rating]:
    """Fit log cost = configuration + block by least squares.

    Each block has an effect of its own, so only runs on the same block are ever compared.
    Configurations with few runs are drawn towards the mean.
    """
    blocks = {b: i for i, b in enumerate(dict.fromkeys(b for row in costs.values() for b in row))}
    table = np.full((len(costs), len(blocks)), np.nan)
    for row, results in enumerate(costs.values()):
        table[row, [blocks[block] for block in results]] = list(results.values())
    ran = ~np.isnan(table)
    instances = np.array([block.instance for block in blocks])[np.nonzero(ran)[1]]
    y = np.zeros(table.shape)
    y[ran] = np.log(relative_costs(table[ran], instances.tolist()).costs)

    weight = 1 / (ran.sum(axis=1) + SHRINKAGE)
    spread = ran.T * weight
    block_effects = np.linalg.solve(
        np.diag(ran.sum(axis=0)) - spread @ ran, y.sum(axis=0) - spread @ y.sum(axis=1)
    )
    values = weight * (y.sum(axis=1) - ran @ block_effects)
    residuals = (y - values[:, None] - block_effects)[ran]
    noise = np.sqrt((residuals**2).sum() / max(ran.sum() - len(costs) - len(blocks), 1))
    errors = noise * np.sqrt(weight)
    return dict(zip(costs, map(Rating, values.tolist(), errors.tolist()), strict=True))
