"""The sizes of a search's parts, which follow from its budget."""

import math
from typing import NamedTuple, Self

from shoptune.tuning.search.race.settings import SearchSettings

# A round has sqrt(budget / this) blocks.
RUNS_FOR_ONE_BLOCK = 250


class Schedule(NamedTuple):
    """With few runs a search learns from each before the next, and with many it fills a cluster.

    Attributes:
        start: How many configurations are drawn before any result is known.
        width: How many challengers are proposed at once, as a batch.
        challengers: How many a round has at least, in one batch or in several.
        incumbents: How many known configurations run again in a round.
        blocks: How many blocks a round has.
        overlap: How many batches may be under way at once.
    """

    start: int
    width: int
    challengers: int
    incumbents: int
    blocks: int
    overlap: int

    @classmethod
    def of(cls, runs: int, settings: SearchSettings, group_size: int = 1) -> Self:
        """A round's blocks come in whole groups of `group_size`."""
        groups = max(1, round(math.sqrt(runs / RUNS_FOR_ONE_BLOCK) / group_size))
        blocks, full = groups * group_size, settings.challengers
        width = settings.width or min(max(runs // group_size // settings.batches, 1), full)
        if settings.joint_costs:  # such costs can be compared only within one batch
            width = full = settings.width or full
        incumbents = max(width // 4, 1) if width >= full else settings.few_incumbents
        least, most = settings.start
        start = max(min(max(runs // blocks // 4, least), most), width + width // 4)
        # Both the blocks and the overlap grow as the budget's square root, so the runs under way
        # are the same share of any large budget.
        overlap = settings.overlap or (max(2, groups) if width >= full else 1)
        return cls(start, width, max(width, full), incumbents, blocks, overlap)

    @property
    def is_narrow(self) -> bool:
        """Whether a round takes several batches."""
        return self.width < self.challengers
