"""How far behind the incumbents a challenger may fall before its run is cut short."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.search.race.context import Bounds, RaceContext
from shoptune.tuning.search.race.head_start import LATEST_BLOCKS, HeadStart


def bounds_on(blocks: Sequence[Block], race: RaceContext, head_start: HeadStart) -> Bounds:
    """Set each challenger's bounds from the times of those incumbents that are its rivals."""
    slack = race.settings.capping_slack * _tail_factor(race.table, head_start)
    challengers = race.state.round.challengers
    rivals, bounds = race.rivals(challengers), {}
    for challenger, block in product(challengers, blocks):
        incumbents, costs = head_start.incumbents_on[block], race.table.by_block[block]
        if times := [costs[c] for c in incumbents if c in rivals.get(challenger, incumbents)]:
            bounds[challenger, block] = slack * float(np.median(times))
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
