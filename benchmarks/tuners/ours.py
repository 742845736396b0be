"""shoptune's `search` stage as it comes, in this process."""

import math

from shoptune.tuning.evaluation.blocks import Blocks
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.search.race.rounds import start_search


class _InProcess:
    def __init__(self, cost):
        self.cost = cost

    def start(self, keys, bounds):
        costs = [self.cost(dict(config), int(block.instance), block.seed) for config, block in keys]
        return lambda: [math.inf if cost is None else cost for cost in costs]

    def decide(self, choose):
        return choose()


def searched(scenario, cost, budget, seed):
    """Return what the search found, and the table of all runs."""
    table = CostTable(_InProcess(cost), yardstick=scenario.yardstick)
    blocks = Blocks(list(map(str, scenario.train)), seed, "search")
    starts = [scenario.defaults] if scenario.defaults else []
    return start_search(
        table, scenario.space, blocks, runs=budget, seed=seed, starts=starts
    ).finish(), table


def shoptune(scenario, cost, budget, seed):
    return dict(searched(scenario, cost, budget, seed)[0].ranking[0])
