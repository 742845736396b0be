"""How far behind the incumbents a challenger may fall before its run is cut short."""

from collections.abc import Sequence

import numpy as np

from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.search.race.context import Bounds, RaceContext
from shoptune.tuning.search.race.head_start import LATEST_BLOCKS, HeadStart


def bounds_on(blocks: Sequence[Block], race: RaceContext, head_start: HeadStart) -> Bounds:
    """Set the challengers' bound on each block from the incumbents' times on it."""
    slack = race.settings.capping_slack * _tail_factor(race.table, head_start)
    bounds = {}
    for block in blocks:
        costs = race.table.by_block[block]
        usual = np.median([costs[config] for config in head_start.incumbents_on[block]])
        bounds[block] = slack * float(usual)
    return bounds


def _tail_factor(table: CostTable, head_start: HeadStart) -> float:
    """Return by what factor incumbents have been slower on average than they usually are.

    A steady challenger may be that much slower than their usual time and still have the better
    mean, so it must not be stopped sooner.
    """
    aggregation, ratios = table.aggregation, []
    for block in filter(head_start.has_ended, list(head_start.incumbents_on)[-LATEST_BLOCKS:]):
        costs, incumbents = table.by_block[block], head_start.incumbents_on[block]
        penalised = aggregation.penalised(
            np.array(list(costs.values())), np.zeros(len(costs), np.int64)
        )
        if (best := penalised.min()) > 0:
            ratios += [
                cost / best for c, cost in zip(costs, penalised, strict=True) if c in incumbents
            ]
    if not ratios:
        return 1.0
    average = np.mean(ratios) if aggregation.aggregate == "mean" else np.exp(np.log(ratios).mean())
    return max(1.0, float(average / np.median(ratios)))
