"""How far behind the incumbents a challenger may fall before its run is cut short."""

import math
from collections.abc import Sequence

import numpy as np

from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import Bounds, CostTable
from shoptune.tuning.evaluation.decisions import CappedBlocks
from shoptune.tuning.space.space import Config

SLACK = 2.0
LATEST_BLOCKS = 1000


class Capping:
    """Sets the challengers' bound on a block from the incumbents' times on it."""

    def __init__(self, cost_table: CostTable) -> None:
        self._cost_table = cost_table
        self._incumbents_on: dict[Block, Sequence[Config]] = {}
        self._without_challengers: dict[Block, None] = {}

    def after_waiting(self, incumbents: Sequence[Config], blocks: Sequence[Block]) -> Bounds:
        """Run the incumbents on the blocks, and return the bounds there."""
        self._cost_table.measure(incumbents, blocks)
        self._incumbents_on |= dict.fromkeys(blocks, incumbents)
        return self._bounds(blocks)

    def without_waiting(self, incumbents: Sequence[Config], blocks: Sequence[Block]) -> Bounds:
        """Return bounds on as many earlier blocks, where incumbents have ended, if there are any.

        The blocks that are given are then left to these incumbents, and serve a later round.
        """

        def choose() -> CappedBlocks:
            candidates = {
                **self._without_challengers,
                **dict(reversed(self._incumbents_on.items())),
            }
            timed = list(filter(self._is_timed, candidates))[: len(blocks)]
            bounds = self._bounds(timed).items()
            return [(*block, bound if bound < math.inf else None) for block, bound in bounds]

        chosen = self._cost_table.runner.decide(choose)
        bounds = {
            Block(instance, seed): math.inf if bound is None else bound
            for instance, seed, bound in chosen
        }
        for block in bounds:
            self._without_challengers.pop(block, None)
        self._incumbents_on |= dict.fromkeys(blocks, incumbents)
        self._without_challengers |= dict.fromkeys(blocks if bounds else ())
        return bounds

    def _is_timed(self, block: Block) -> bool:
        known = self._cost_table.by_block.get(block, {})
        return all(config in known for config in self._incumbents_on[block])

    def _bounds(self, blocks: Sequence[Block]) -> dict[Block, float]:
        slack, by_block = SLACK * self._tail_factor(), self._cost_table.by_block
        return {
            block: slack
            * float(np.median([by_block[block][c] for c in self._incumbents_on[block]]))
            for block in blocks
        }

    def _tail_factor(self) -> float:
        """Return by what factor incumbents have been slower on average than they usually are.

        A steady challenger may be that much slower than their usual time and still have the better
        mean, so it must not be stopped sooner.
        """
        yardstick, ratios = self._cost_table.yardstick, []
        for block in filter(self._is_timed, list(self._incumbents_on)[-LATEST_BLOCKS:]):
            costs, incumbents = self._cost_table.by_block[block], self._incumbents_on[block]
            priced = yardstick.priced(
                np.array(list(costs.values())), np.zeros(len(costs), np.int64)
            )
            if (best := priced.min()) > 0:
                ratios += [
                    cost / best for c, cost in zip(costs, priced, strict=True) if c in incumbents
                ]
        if not ratios:
            return 1.0
        average = (
            np.mean(ratios) if yardstick.aggregate == "mean" else np.exp(np.log(ratios).mean())
        )
        return max(1.0, float(average / np.median(ratios)))
