"""What the evidence says of any configuration: its cost, and its risk of failing."""

from collections.abc import Mapping, Sequence

import numpy as np

from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import Floats
from shoptune.tuning.search.encoding import Cube
from shoptune.tuning.search.gaussian_process import Process
from shoptune.tuning.search.observations import Heat, observe_costs, observe_failures

# What certain failure adds to a rating, in standard deviations of the good runs.
FAILURE_PENALTY = 4.0
# A predicted risk below this counts for nothing, so that the search dares to go near an edge.
TOLERATED_RISK = 0.25

Settings = Mapping[str, Sequence[float]]


class Model:
    """Rates configurations; lower is better.

    Args:
        settings: Those of an earlier model, to start from.
        refit: Whether to improve on them.

    Attributes:
        configs: Those that ran, with their `points`, `ratings` and the ratings' `errors`.
    """

    def __init__(
        self,
        cube: Cube,
        heats: Mapping[Block, Heat],
        settings: Settings | None = None,
        *,
        refit: bool = True,
    ) -> None:
        settings, failures = settings or {}, observe_failures(heats)
        self.cube, self.configs, self.points = cube, failures.configs, cube.points(failures.configs)
        self._cost = Process(cube, observe_costs(heats), settings.get("cost"), refit=refit)
        self._risk = (
            Process(cube, failures, settings.get("risk"), refit=refit)
            if failures.values.any()
            else None
        )
        self._failed = failures.values

        place = {config: row for row, config in enumerate(self.configs)}
        rows = [place[config] for config in self._cost.configs]
        self.ratings, self.errors = FAILURE_PENALTY * failures.values, np.zeros(len(self.configs))
        self.ratings[rows] += self._cost.ratings
        self.errors[rows] = self._cost.errors

    @property
    def settings(self) -> dict[str, list[float]]:
        processes = {"cost": self._cost, "risk": self._risk}
        return {name: each.settings.tolist() for name, each in processes.items() if each}

    @property
    def relevance(self) -> Floats:
        """How fast the cost changes along each parameter."""
        return self._cost.relevance

    def mean(self, points: Floats) -> Floats:
        """Predict the ratings at points that have NaN where a parameter is off."""
        return self._cost.mean(points) + self._penalty(points)

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the means and their standard errors."""
        means, errors = self._cost.predict(points)
        return means + self._penalty(points), errors

    def _penalty(self, points: Floats) -> Floats:
        if self._risk is None:
            return np.zeros(len(points))
        risk: Floats = self._failed.mean() + self._failed.std() * self._risk.mean(points)
        penalty: Floats = FAILURE_PENALTY * (risk - TOLERATED_RISK).clip(0, 1)
        return penalty
