"""What the measured runs' curves show: convergence, the time to a target, and profiles of that."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from shoptune.pipelines.results.paper.measurements import Measurements
from shoptune.pipelines.targets.anytime import Anytime
from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.curves import REPORTED, steps_to_reach
from shoptune.tuning.evaluation.outcome import Outcome
from shoptune.tuning.stats.summaries import best_so_far

GRID_POINTS = 100
# A curve is that of the cost if its best value is this near to the cost, in most runs.
TOLERANCE = 1e-3


@dataclass(frozen=True)
class Curves:
    """For each contender and block, steps and signed values. A failed run has no point."""

    found: Measurements
    points: list[list[tuple[Floats, Floats]]]
    anytime: Anytime

    @classmethod
    def read(cls, found: Measurements, anytime: Anytime) -> Self | None:
        """Return None unless every contender has a curve of its cost."""
        names = [curve_of_cost(found, row) for row in found.outcomes]
        if None in names:
            return None
        points = []
        for name, row in zip(names, found.outcomes, strict=True):
            own = (run.curves.get(name or "", []) if run.is_good else [] for run in row)
            arrays = (np.array(curve, float).reshape(-1, 2).T for curve in own)
            points.append([(steps, found.plain.sign * values) for steps, values in arrays])
        return cls(found, points, anytime)

    def convergence(self, instances: np.ndarray) -> tuple[Floats, Floats]:
        """Return steps, and for each contender the quartiles of its runs' best so far.

        They are NaN for as long as too many runs have no solution.
        """
        found, sign = self.found, self.found.plain.sign
        columns = np.flatnonzero(np.isin(found.instance_of, instances))
        steps = np.concatenate([row[column][0] for row in self.points for column in columns])
        grid = _grid(steps)
        bands = []
        for row in self.points:
            best = np.array([best_so_far(*row[column], grid) for column in columns])
            quartiles = np.quantile(
                found.as_deviations(sign * best.T, found.instance_of[columns]),
                [0.25, 0.5, 0.75],
                axis=1,
                method="inverted_cdf",
            )
            bands.append(np.where(np.isfinite(quartiles), quartiles, np.nan))
        return grid, np.array(bands)

    @property
    def target_meaning(self) -> str:
        if self.anytime.target_value is not None:
            return "the study's target value"
        return "the median result of all runs on its instance"

    @cached_property
    def steps_to_target(self) -> Floats:
        """The steps that each run needed, which are infinite if it missed the target."""
        found = self.found
        ends = np.array([[own.min(initial=np.inf) for _, own in row] for row in self.points])
        targets = []
        for number, name in enumerate(found.instances):
            given = self.anytime.value_for("target_value", name)
            median = np.quantile(ends[:, found.instance_of == number], 0.5, method="inverted_cdf")
            targets.append(median if given is None else found.plain.sign * given)
        return np.array(
            [
                [
                    steps_to_reach(*own, targets[n])
                    for own, n in zip(row, found.instance_of, strict=True)
                ]
                for row in self.points
            ]
        )


def curve_of_cost(found: Measurements, runs: list[Outcome]) -> str | None:
    """Name the curve that ends at the runs' results, as a curve of the best so far does."""
    good = [run for run in runs if run.is_good]
    names = dict.fromkeys([REPORTED, *(name for run in good[:1] for name in run.curves)])
    for name in names:
        fitting = sum(_ends_at_result(found, run, name) for run in good)
        if 2 * fitting > len(good):
            return name
    return None


def _ends_at_result(found: Measurements, run: Outcome, name: str) -> bool:
    result, sign = found.plain.solution(run), found.plain.sign
    if result is None or name not in run.curves:
        return False
    best = sign * min(sign * value for _, value in run.curves[name])
    return abs(best - result) <= TOLERANCE * abs(result)


def _grid(steps: Floats) -> Floats:
    """Take the steps that the curves have, or if those are many an even share of them."""
    distinct = np.unique(steps)
    places = np.linspace(0, len(distinct) - 1, min(len(distinct), GRID_POINTS))
    return distinct.take(places.round().astype(int))
