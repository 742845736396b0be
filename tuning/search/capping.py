"""How far behind the incumbents a challenger may fall before its run is cut short."""

from collections.abc import Mapping, Sequence

import numpy as np

from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.space.space import Config


def tail_factor(cost_table: CostTable, incumbents_on: Mapping[Block, Sequence[Config]]) -> float:
    """Return by what factor incumbents have been slower on average than they usually are.

    A steady challenger may be that much slower than their usual time and still have the better
    mean, so it must not be stopped sooner.
    """
    yardstick, ratios = cost_table.yardstick, []
    for block, incumbents in incumbents_on.items():
        costs = cost_table.by_block[block]
        priced = yardstick.priced(np.array(list(costs.values())), np.zeros(len(costs), np.int64))
        if (best := priced.min()) > 0:
            ratios += [
                cost / best for c, cost in zip(costs, priced, strict=True) if c in incumbents
            ]
    if not ratios:
        return 1.0
    average = np.mean(ratios) if yardstick.aggregate == "mean" else np.exp(np.log(ratios).mean())
    return max(1.0, float(average / np.median(ratios)))
