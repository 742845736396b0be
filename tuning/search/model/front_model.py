"""What the runs so far say of the trade-off between several objectives."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from shoptune.tuning.array_types import Floats, Mask
from shoptune.tuning.search.model.hypervolume import FreeRegion, dominators, front_of
from shoptune.tuning.search.model.surrogate import Surrogate
from shoptune.tuning.space.space import Config


class FrontModel:
    """A surrogate for each objective. The first is the one that knows the constraints.

    Attributes:
        configs: Those that ran, with their `points`.
        values: Their posterior means, with a column for each objective.
        posterior_means: One figure for each, by which they can be ranked: how many others dominate
            it. Those that are not likely to be feasible come last.
    """

    def __init__(self, surrogates: Sequence[Surrogate]) -> None:
        first = surrogates[0]
        self.surrogates, self.feasibility = surrogates, first.feasibility
        self.encoder, self.configs, self.points = first.encoder, first.configs, first.points
        beliefs = [each.beliefs(self.configs) for each in surrogates]
        self.values, self._errors = np.array(beliefs).transpose(1, 2, 0)
        self._shortfalls = first.shortfalls
        self.posterior_means = np.where(
            self._shortfalls > 0, len(self.configs) + self._shortfalls, self._ranks(self.values)
        )

    @property
    def hyperparameters(self) -> dict[str, list[float]]:
        return {
            prefix(number) + name: values
            for number, surrogate in enumerate(self.surrogates)
            for name, values in surrogate.hyperparameters.items()
        }

    @property
    def has_feasible(self) -> bool:
        return self.surrogates[0].has_feasible

    def front(self, among: Collection[Config] | None = None, most: int | None = None) -> list[int]:
        """Return the rows of the feasible that no other dominates, or else the nearest one's."""
        rows = np.flatnonzero([among is None or config in among for config in self.configs])
        feasible = rows[self._shortfalls[rows] == 0]
        if not feasible.size:
            return [int(rows[self._shortfalls[rows].argmin()])]
        return [int(feasible[place]) for place in front_of(self.values[feasible], most)]

    def mean(self, points: Floats) -> Floats:
        """Predict what `posterior_means` would be."""
        return self._ranks(np.column_stack([each.mean(points) for each in self.surrogates]))

    def promising(self) -> list[Config]:
        """Order the configurations by the volume that knowing them better is expected to add."""
        region = FreeRegion(self.values[self.front()])
        gains = region.log_expected_gain(self.values, np.maximum(self._errors, 1e-6))
        beyond = self.feasibility.shortfalls(self.configs, z=0)
        return [self.configs[row] for row in np.lexsort((-gains, beyond))]

    def rivals(self, challengers: Sequence[Config]) -> list[set[Config]]:
        """Return for each those that it must beat in the first objective, to be of any use.

        They are feasible, and in all others better than it can be hoped to be.
        """
        is_rival: Mask = np.tile(self._shortfalls == 0, (len(challengers), 1))
        for predict in self.predictors(self.points[:0])[1:]:
            means, errors = predict(self.encoder.points(challengers))
            is_rival &= predict(self.points)[0] <= (means - errors)[:, None]
        return [{self.configs[place] for place in np.flatnonzero(row)} for row in is_rival]

    def predictors(self, pending: Floats) -> list[Callable[[Floats], tuple[Floats, Floats]]]:
        """Return each objective's `Surrogate.against`, for the member that is known best."""
        origin = min(self.front(), key=lambda row: self._errors[row].sum())
        return [each.against(self.points[origin], pending) for each in self.surrogates]

    def _ranks(self, values: Floats) -> Floats:
        return dominators(values, self.values[self._shortfalls == 0]).astype(float)


Model = Surrogate | FrontModel


def prefix(number: int) -> str:
    """Return what the names of an objective's hyperparameters begin with."""
    return f"objective {number + 1}: " if number else ""
