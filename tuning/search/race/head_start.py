"""Letting the incumbents run first on a block, where challengers are judged against them."""

from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.search.race.context import RaceContext
from shoptune.tuning.search.race.state import CappingState, Round

LATEST_BLOCKS = 1000


class HeadStart:
    """Chooses the blocks of a round's challengers.

    Attributes:
        incumbents_on: Who went first on each of the latest blocks.
    """

    def __init__(self, race: RaceContext) -> None:
        self._race = race
        self.incumbents_on = {
            block: [race.history.configs[number] for number in numbers]
            for block, numbers in race.state.capping.incumbents_on
        }

    def own_blocks(self, current: Round) -> list[Block]:
        """Return a round's blocks, where its incumbents have ended."""
        self._remember(current, vacant=[])
        return current.blocks

    def earlier_blocks(self, current: Round) -> list[Block]:
        """Return as many earlier blocks, where incumbents have ended, if there are any.

        The round's own blocks are then left to its incumbents, and serve a later round.
        """
        vacant = self._race.state.capping.vacant
        candidates = dict.fromkeys([*vacant, *reversed(self.incumbents_on)])
        blocks = list(filter(self.has_ended, candidates))[: len(current.blocks)]
        vacant = [block for block in vacant if block not in blocks]
        self._remember(current, vacant=vacant + current.blocks if blocks else vacant)
        return blocks

    def has_ended(self, block: Block) -> bool:
        known = self._race.table.by_block.get(block, {})
        return all(config in known for config in self.incumbents_on[block])

    def _remember(self, current: Round, *, vacant: list[Block]) -> None:
        self.incumbents_on |= dict.fromkeys(current.blocks, current.incumbents)
        latest = dict(list(self.incumbents_on.items())[-LATEST_BLOCKS:])
        config_id = self._race.history.config_id
        self._race.state.capping = CappingState(
            [(block, list(map(config_id, configs))) for block, configs in latest.items()],
            [block for block in dict.fromkeys(vacant) if block in latest],
        )
