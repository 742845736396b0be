"""The end of a search: the best configurations, simplified, are halved round by round."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.evaluation.decisions import Ranking
from shoptune.tuning.search.explain.simplification import simplest_first, simplified
from shoptune.tuning.search.model.surrogate import Surrogate
from shoptune.tuning.search.race.waiting import Waiting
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
    waiting: Waiting
    allowance: Callable[[], int]
    fresh_blocks: Callable[[int], list[Block]]
    group_size: int
    surrogate: Callable[[bool], Surrogate]

    def begin(self) -> tuple[list[Config], Callable[[], list[Config]]]:
        """Go on until the last round has started.

        Returns:
            The finalists so far, of which only the first two may still change places, and a
            function that waits for the last round and returns the finalists, best first.
        """
        decide = self.cost_table.runner.decide
        self.waiting.before_ranking(())
        ranking = list(map(Config, decide(self._finalists)))
        alive = len(ranking)
        while alive > 1:
            blocks = self.fresh_blocks(self._block_count(decide(self.allowance), alive))
            self.waiting.start(((c, block) for block in blocks for c in ranking[:alive]), {})
            if alive == 2:
                break
            self.waiting.before_ranking(blocks)
            ranking = self._reordered(ranking, alive)
            alive = (alive + 1) // 2
        return ranking, partial(self._end, ranking, alive)

    def _end(self, ranking: list[Config], alive: int) -> list[Config]:
        self.waiting.for_all()
        if alive > 1:
            ranking = self._reordered(ranking, alive)
        measured = [config for config in dict.fromkeys(ranking) if config in self.cost_table.costs]
        return sorted(measured, key=self.cost_table.rejected.__contains__)[:FINALISTS]

    def _reordered(self, ranking: list[Config], alive: int) -> list[Config]:
        survivors = self.cost_table.runner.decide(partial(self._survivors, ranking[:alive]))
        return [*map(Config, survivors), *ranking[alive:]]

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
