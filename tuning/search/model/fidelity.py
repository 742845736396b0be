"""How a search reads a run's curve: as its best values so far at a few checkpoints."""

import math
from typing import NamedTuple

import numpy as np

from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.curves import REPORTED, SHORT_RUNS
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.evaluation.stop_rule import checkpoints


class Fidelity(NamedTuple):
    """What a target shows of a run before its end.

    Attributes:
        length: A full run's, in steps. None if only the runs can tell it.
        sign: 1 if a curve's lower values are the better ones, and else -1.
        short_runs: The target has no curve while it runs, but can be asked for fewer steps.
    """

    length: float | None
    sign: int = 1
    short_runs: bool = False

    @property
    def checkpoints(self) -> list[float]:
        return checkpoints(self.length, short_runs=self.short_runs) if self.length else []

    def failed_late(self, outcome: Outcome) -> bool:
        """Whether a run timed out, or failed after it had passed the first checkpoint."""
        curve = outcome.curves.get(SHORT_RUNS if self.short_runs else REPORTED, [])
        has_passed = any(step >= first for step, _ in curve[-1:] for first in self.checkpoints[:1])
        return outcome.status is Status.TIMEOUT or (outcome.failed and has_passed)

    def early_values(self, outcome: Outcome) -> Floats | None:
        """Return a run's signed early values: infinite before its first point, NaN after a stop.

        A stopped run's last one is the value by which it was stopped.
        """
        is_pruned, steps = outcome.status is Status.PRUNED, np.array(self.checkpoints)
        curve = outcome.curves.get(SHORT_RUNS if self.short_runs else REPORTED, [])
        if not steps.size or not (curve or is_pruned):
            return None
        places, values = np.array([(-math.inf, self.sign * math.inf), *curve]).T
        best = np.minimum.accumulate(self.sign * values)
        early: Floats = best[np.searchsorted(np.maximum.accumulate(places), steps, "right") - 1]
        if is_pruned:
            reached = max(int(np.searchsorted(steps, places.max(), "right")), 1)
            early[reached - 1], early[reached:] = best[-1], np.nan
        return early
