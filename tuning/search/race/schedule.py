"""The sizes of a search's parts, which follow from its budget."""

import math
from typing import NamedTuple, Self

from shoptune.tuning.evaluation.blocks import Blocks
from shoptune.tuning.search.race.settings import SearchSettings

# A round has sqrt(budget / this) blocks.
RUNS_FOR_ONE_BLOCK = 250
# One batch in sqrt(budget / this) is a control.
RUNS_FOR_ONE_CONTROL = 5


class Schedule(NamedTuple):
    """With few runs a search learns from each before the next, and with many it fills a cluster.

    Attributes:
        start: How many configurations are drawn before any result is known.
        width: How many challengers are proposed at once, as a batch.
        challengers: How many a round has at least, in one batch or in several.
        incumbents: How many known configurations run again in a round.
        blocks: How many blocks a round has, in whole groups.
        overlap: How many batches may be under way at once.
        final_runs: How many are kept for the final race.
        is_sequential: Runs are few and all on one instance, so each says much of the next.
        control_period: Where runs are stopped, one batch in so many is a control.
    """

    start: int
    width: int
    challengers: int
    incumbents: int
    blocks: int
    overlap: int
    final_runs: int
    is_sequential: bool
    control_period: int

    @classmethod
    def of(cls, runs: int, settings: SearchSettings, series: Blocks) -> Self:
        group_size, full = series.group_size, settings.challengers
        groups = max(1, round(math.sqrt(runs / RUNS_FOR_ONE_BLOCK) / group_size))
        width = settings.width or min(max(runs // group_size // settings.batches, 1), full)
        if settings.joint_costs:  # such costs can be compared only within one batch
            width = full = settings.width or full
        is_sequential = width < full and len(series.instances) == 1
        few_incumbents = 1 if is_sequential else settings.few_incumbents
        final_share = settings.sequential_final_share if is_sequential else settings.final_share
        final_runs = int(final_share * runs)
        return cls(
            start=max(settings.least_start, with_incumbents(width)),
            width=width,
            challengers=max(width, full),
            incumbents=max(width // 4, 1) if width >= full else few_incumbents,
            blocks=groups * group_size,
            # Both the blocks and the overlap grow as the budget's square root, so the runs under
            # way are the same share of any large budget.
            overlap=settings.overlap or (max(2, groups) if width >= full else 1),
            final_runs=final_runs if final_runs >= 2 else 0,
            is_sequential=is_sequential,
            control_period=round(math.sqrt(runs / RUNS_FOR_ONE_CONTROL)),
        )

    @property
    def is_narrow(self) -> bool:
        """Whether a round takes several batches."""
        return self.width < self.challengers


def with_incumbents(width: int) -> int:
    """Return the places of a batch and its incumbents. The first has challengers in them all."""
    return width + width // 4
