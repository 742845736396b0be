"""A run's own curve, as the run gives it point by point."""

import math
from array import array
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any, Self

import numpy as np

from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.curves import REPORTED, thinned
from shoptune.tuning.evaluation.outcome import Curve, Outcome, Status
from shoptune.tuning.evaluation.stop_rule import StopRule

MAX_STEP = 2**53


class Trace:
    """A trace keeps every point that has a finite value. A bad point never ends the run.

    Attributes:
        last_step: The latest step, which is how far the run has got.
        last: The latest value, finite or not.
        is_counted: Whether its steps are integers. Their type decides and not their values, so
            that all runs of a target are measured alike.
        problem: What was wrong with the first bad point.
    """

    def __init__(self, rule: StopRule | None = None) -> None:
        self._rule, self._best = rule, math.inf
        self._points_at_stop: int | None = None
        self._steps, self._values = array("d"), array("d")
        self.last_step = 0.0
        self.last: float | None = None
        self.is_counted = True
        self.problem = ""

    @classmethod
    def of(cls, points: Iterable[Any], rule: StopRule | None = None) -> Self:
        """Take values, or pairs of a step and a value."""
        trace = cls(rule)
        for point in points:
            if isinstance(point, list | tuple | np.ndarray) and np.shape(point) == (2,):
                trace.report(point[1], point[0])
            else:
                trace.report(point)
        return trace

    def report(self, value: float, step: float | None = None) -> None:
        """Add a point. Without a step it comes one after the last, and the first is step 1."""
        number = number_of(value)
        place = self.last_step + 1 if step is None else number_of(step)
        if number is None:
            self.problem = self.problem or f"the run reported {value!r:.80}, which is no number"
        elif place is None or not 0 <= place <= MAX_STEP:
            self.problem = self.problem or f"the run reported {step!r:.80}, which is no step"
        else:
            self.last, self.last_step = number, place
            self.is_counted &= step is None or isinstance(step, Integral)
            if math.isfinite(number):
                self._steps.append(place)
                self._values.append(number)
            if self._rule and not self.is_stopped:
                self._judge(self._rule, number)

    @property
    def is_stopped(self) -> bool:
        """Whether the rule has fired."""
        return self._points_at_stop is not None

    def pruned(self) -> Outcome:
        """Return the outcome of a stopped run. Its curve ends where the rule fired."""
        curve = self.curve(self._points_at_stop)
        curves = {REPORTED: curve} if curve else {}
        return Outcome(status=Status.PRUNED, curves=curves, steps=self.last_step)

    def curve(self, points: int | None = None) -> Curve:
        """Return the curve as it is stored, by default of all points."""
        steps, values = self.points()
        return thinned(steps[:points], values[:points])

    def points(self) -> tuple[Floats, Floats]:
        """Return the steps and the values."""
        return np.array(self._steps), np.array(self._values)

    def added_to(self, outcome: Outcome) -> Outcome:
        if self.problem:
            outcome.log.warnings.append(f"{self.problem}, so its curve lacks that point")
        if not self._steps:
            return outcome
        return replace(outcome, curves=outcome.curves | {REPORTED: self.curve()})

    def _judge(self, rule: StopRule, value: float) -> None:
        if math.isfinite(value):
            self._best = min(self._best, rule.sign * value)
        if rule.fires(self.last_step, rule.sign * self._best):
            self._points_at_stop = len(self._steps)


def number_of(value: Any) -> float | None:
    """Take whatever turns into a float, as a tensor does, but no text."""
    try:
        return None if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        return None
