"""How far behind the incumbents a challenger may fall before its run is cut short."""

from collections.abc import Sequence

import numpy as np

from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.search.race.context import Bounds, RaceContext
from shoptune.tuning.search.race.state import CappingState, Round

LATEST_BLOCKS = 1000


class Capping:
    """Sets the challengers' bound on a block from the incumbents' times on it."""

    def __init__(self, race: RaceContext) -> None:
        self._race, self._cost_table = race, race.table
        self._incumbents_on = {
            block: [race.history.configs[number] for number in numbers]
            for block, numbers in race.state.capping.incumbents_on
        }

    def on_own_blocks(self, current: Round) -> Bounds:
        """Return the bounds on a round's blocks, where its incumbents have ended."""
        self._remember(current, vacant=[])
        return self._bounds(current.blocks)

    def on_earlier_blocks(self, current: Round) -> Bounds:
        """Return bounds on as many earlier blocks, where incumbents have ended, if there are any.

        The round's own blocks are then left to its incumbents, and serve a later round.
        """
        vacant = self._race.state.capping.vacant
        candidates = dict.fromkeys([*vacant, *reversed(self._incumbents_on)])
        bounds = self._bounds(list(filter(self._is_timed, candidates))[: len(current.blocks)])
        vacant = [block for block in vacant if block not in bounds]
        self._remember(current, vacant=vacant + current.blocks if bounds else vacant)
        return bounds

    def _remember(self, current: Round, *, vacant: list[Block]) -> None:
        self._incumbents_on |= dict.fromkeys(current.blocks, current.incumbents)
        latest = dict(list(self._incumbents_on.items())[-LATEST_BLOCKS:])
        config_id = self._race.history.config_id
        self._race.state.capping = CappingState(
            [(block, list(map(config_id, configs))) for block, configs in latest.items()],
            [block for block in dict.fromkeys(vacant) if block in latest],
        )

    def _is_timed(self, block: Block) -> bool:
        known = self._cost_table.by_block.get(block, {})
        return all(config in known for config in self._incumbents_on[block])

    def _bounds(self, blocks: Sequence[Block]) -> dict[Block, float]:
        slack = self._race.settings.capping_slack * self._tail_factor()
        bounds = {}
        for block in blocks:
            costs = self._cost_table.by_block[block]
            usual = np.median([costs[config] for config in self._incumbents_on[block]])
            bounds[block] = slack * float(usual)
        return bounds

    def _tail_factor(self) -> float:
        """Return by what factor incumbents have been slower on average than they usually are.

        A steady challenger may be that much slower than their usual time and still have the better
        mean, so it must not be stopped sooner.
        """
        aggregation, ratios = self._cost_table.aggregation, []
        for block in filter(self._is_timed, list(self._incumbents_on)[-LATEST_BLOCKS:]):
            costs, incumbents = self._cost_table.by_block[block], self._incumbents_on[block]
            penalised = aggregation.penalised(
                np.array(list(costs.values())), np.zeros(len(costs), np.int64)
            )
            if (best := penalised.min()) > 0:
                ratios += [
                    cost / best for c, cost in zip(costs, penalised, strict=True) if c in incumbents
                ]
        if not ratios:
            return 1.0
        average = (
            np.mean(ratios) if aggregation.aggregate == "mean" else np.exp(np.log(ratios).mean())
        )
        return max(1.0, float(average / np.median(ratios)))
