"""The covariance of the surrogate's observations.

An observation is the sum of five parts: the parameters' main effects, a smooth function of all of
them, a part that only its own configuration has, a random effect that its group of blocks shares,
and noise. The group's effect is why configurations are in effect compared only on shared blocks.
"""

from collections.abc import Collection
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

from shoptune.tuning.array_types import Floats
from shoptune.tuning.search.encoding import UnitCubeEncoder
from shoptune.tuning.search.main_effects import basis, basis_owners
from shoptune.tuning.search.observations import Observations

# The hyperparameters are the variances of the last four parts, then each parameter's relevance to
# the smooth function, and then the variance of each one's main effect.
USUAL_VARIANCES = (0.8, 0.02, 0.1, 0.25)
SMOOTH, OWN, GROUP, NOISE = range(4)
# Before any run, the relevances and the effects' variances add up to these.
TOTAL_RELEVANCE, TOTAL_EFFECT = 3.0, 0.3
# Leaving good defaults usually costs something, whichever parameter it is. This is the standard
# deviation of that cost when all have left them.
DEPARTURE_COST = 3.0


class Inputs(NamedTuple):
    """What the kernel needs to know of points, with a row for each."""

    features: Floats
    basis: Floats
    departure: Floats

    @classmethod
    def of(cls, encoder: UnitCubeEncoder, points: Floats) -> Self:
        departure = encoder.departures(points).mean(axis=1, keepdims=True)
        return cls(encoder.features(points), basis(encoder, points), departure)


def prior_hyperparameters(encoder: UnitCubeEncoder) -> Floats:
    """Return the logarithms of the hyperparameters that are expected before any run."""
    size = len(encoder.names)
    shares = np.repeat([TOTAL_RELEVANCE / size, TOTAL_EFFECT / size], size)
    return np.log([*USUAL_VARIANCES, *shares], dtype=float)


class Kernel:
    def __init__(self, encoder: UnitCubeEncoder, log_hyperparameters: Floats) -> None:
        self.encoder, self.log_hyperparameters = encoder, log_hyperparameters
        self.variances = np.exp(log_hyperparameters[: NOISE + 1])
        by_parameter = np.exp(log_hyperparameters[NOISE + 1 :])
        self.relevance, self.effect_variances = np.split(by_parameter, 2)
        self._feature_scales = np.sqrt(self.relevance)[encoder.owners]
        self._basis_scales = np.sqrt(self.effect_variances)[basis_owners(encoder)]

    def with_effects(self, names: Collection[str], variance: float) -> "Kernel":
        """Return the same kernel, but for the variance of some parameters' main effects."""
        effects = np.where(
            np.isin(self.encoder.names, list(names)), variance, self.effect_variances
        )
        return Kernel(self.encoder, np.log([*self.variances, *self.relevance, *effects]))

    def scaled(self, inputs: Inputs) -> Floats:
        """Return the coordinates in which the smooth function varies alike in all directions."""
        scaled: Floats = inputs.features * self._feature_scales
        return scaled

    def regressors(self, inputs: Inputs) -> Floats:
        """Return what the main effects are linear in, with standard normal coefficients."""
        shared = [DEPARTURE_COST * inputs.departure, np.ones_like(inputs.departure)]
        return np.concatenate([inputs.basis * self._basis_scales, *shared], axis=-1)

    def between(self, first: Inputs, second: Inputs) -> Floats:
        """Return the covariances of the first two parts, which carry over to new points."""
        smooth, _ = matern(self.scaled(first), self.scaled(second))
        additive = self.regressors(first) @ self.regressors(second).mT
        covariance: Floats = self.variances[SMOOTH] * smooth + additive
        return covariance

    def variance(self, inputs: Inputs) -> Floats:
        """Return the diagonal of `between`."""
        variance: Floats = self.variances[SMOOTH] + (self.regressors(inputs) ** 2).sum(axis=1)
        return variance

    def factorised(self, seen: Inputs, data: Observations) -> tuple[Floats, Floats]:
        """Return the covariances of the configurations, and the observations' Cholesky factor."""
        of_configs = self.between(seen, seen)
        of_configs[np.diag_indices_from(of_configs)] += self.variances[OWN]
        of_rows = of_configs[data.config_of][:, data.config_of]
        of_rows += (self.variances[GROUP] + data.shift) * (data.group_of[:, None] == data.group_of)
        of_rows[np.diag_indices_from(of_rows)] += self.variances[NOISE] / data.runs
        return of_configs, linalg.cholesky(of_rows, lower=True, check_finite=False)


def matern(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Return the Matérn 5/2 correlations, and their slopes in the squared distance."""
    reach = first @ (-10 * second.mT)
    reach += 5 * (first**2).sum(axis=-1)[..., None]
    reach += 5 * (second**2).sum(axis=-1)[..., None, :]
    reach = np.sqrt(abs(reach))
    decay = np.exp(-reach)
    near = (1 + reach) * decay
    return near + reach * reach / 3 * decay, -5 / 6 * near
