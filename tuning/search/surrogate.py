"""What the runs so far say of any configuration: its cost, and its risk of failing."""

from collections.abc import Mapping, Sequence

import numpy as np

from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.search.encoding import UnitCubeEncoder
from shoptune.tuning.search.gaussian_process import GaussianProcess
from shoptune.tuning.search.observations import BlockCosts, observe_costs, observe_failures

# What certain failure adds to a rating, in standard deviations of the good runs.
FAILURE_PENALTY = 4.0
# A predicted risk below this counts for nothing, so that the search dares to go near an edge.
TOLERATED_RISK = 0.25

Hyperparameters = Mapping[str, Sequence[float]]


class Surrogate:
    """Rates configurations; lower is better.

    Args:
        hyperparameters: Those of an earlier surrogate, to start from.
        refit: Whether to improve on them.

    Attributes:
        configs: Those that ran, with their `points`, `ratings` and the ratings' `errors`.
    """

    def __init__(
        self,
        encoder: UnitCubeEncoder,
        by_block: Mapping[Block, BlockCosts],
        hyperparameters: Hyperparameters | None = None,
        *,
        refit: bool = True,
    ) -> None:
        hyperparameters, failures = hyperparameters or {}, observe_failures(by_block)
        self.encoder, self.configs, self.points = (
            encoder,
            failures.configs,
            encoder.points(failures.configs),
        )
        self._cost = GaussianProcess(
            encoder, observe_costs(by_block), hyperparameters.get("cost"), refit=refit
        )
        self._risk = (
            GaussianProcess(encoder, failures, hyperparameters.get("risk"), refit=refit)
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
    def hyperparameters(self) -> dict[str, list[float]]:
        processes = {"cost": self._cost, "risk": self._risk}
        return {name: each.log_hyperparameters.tolist() for name, each in processes.items() if each}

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
