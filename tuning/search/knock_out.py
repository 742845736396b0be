"""The end of a search: the best configurations, simplified, are halved round by round."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.evaluation.decisions import Ranking
from shoptune.tuning.search.simplification import simplest_first, simplified
from shoptune.tuning.search.surrogate import Surrogate
from shoptune.tuning.space.space import Config

FINALISTS = 6


@dataclass(frozen=True, kw_only=True)
class KnockOut:
    """Each round gets an equal share of the runs that are left.

    Attributes:
        allowance: Says how many runs the search may make in all.
        fresh_blocks: Hands out so many unused blocks, which come in groups of `group_size`.
        surrogate: Fits one to the runs so far, and is told whether to improve its hyperparameters.
    """

    cost_table: CostTable
    allowance: Callable[[], int]
    fresh_blocks: Callable[[int], list[Block]]
    group_size: int
    surrogate: Callable[[bool], Surrogate]

    def play(self) -> list[Config]:
        """Return the finalists, best first."""
        decide, table = self.cost_table.runner.decide, self.cost_table
        ranking = list(map(Config, decide(self._finalists)))
        alive = len(ranking)
        while alive > 1:
            count = self._block_count(decide(self.allowance), alive)
            table.measure(ranking[:alive], self.fresh_blocks(count))
            ranking[:alive] = map(Config, decide(partial(self._survivors, ranking[:alive])))
            alive = (alive + 1) // 2
        measured = [config for config in dict.fromkeys(ranking) if config in table.costs]
        return sorted(measured, key=table.rejected.__contains__)[:FINALISTS]

    def _block_count(self, allowance: int, alive: int) -> int:
        left = max(allowance - self.cost_table.spent, 0)
        count = left // math.ceil(math.log2(alive)) // alive
        return count - count % self.group_size

    def _finalists(self) -> Ranking:
        """Enter the best few simplified, and the very best as it is too, in case that was wrong."""
        surrogate = self.surrogate(True)
        best = self._ranked(surrogate, surrogate.configs)[:FINALISTS]
        if self._block_count(self.allowance(), FINALISTS):
            simple = [simplified(surrogate, config) for config in best[: FINALISTS - 1]]
            best = [simple[0], best[0], *simple, *best]
        return [dict(config) for config in dict.fromkeys(best)][:FINALISTS]

    def _survivors(self, alive: list[Config]) -> Ranking:
        """Rank those who ran. In the last round the leader meets its simplified self."""
        surrogate = self.surrogate(False)
        ranked = self._ranked(surrogate, alive)
        usable = [c for c in ranked if c in surrogate.configs and c not in self.cost_table.rejected]
        leading = simplest_first(surrogate, usable) if usable else []
        two_are_left = (len(alive) + 1) // 2 == 2
        if leading and two_are_left and self._block_count(self.allowance(), 2):
            leading.insert(0, simplified(surrogate, leading[0]))
        return [dict(config) for config in dict.fromkeys([*leading, *ranked])]

    def _ranked(self, surrogate: Surrogate, configs: list[Config]) -> list[Config]:
        ratings = dict(zip(surrogate.configs, surrogate.ratings.tolist(), strict=True))
        rejected = self.cost_table.rejected
        return sorted(configs, key=lambda each: (each in rejected, ratings.get(each, math.inf)))
