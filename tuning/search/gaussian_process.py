"""A small Gaussian process over configurations.

An observation is the sum of five parts: a smooth function of all parameters, one of each parameter
alone, a part that only its own configuration has, a random effect that its group of blocks shares,
and noise. The group's effect is why configurations are in effect compared only on shared blocks.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, optimize

from shoptune.tuning.array_types import Floats
from shoptune.tuning.search.encoding import UnitCubeEncoder
from shoptune.tuning.search.observations import Observations

MAX_FITTED = 220
FIT_STEPS = 12
# The hyperparameters are these five variances, and then each parameter's relevance.
_VARIANCES = np.log([0.6, 0.3, 0.02, 0.1, 0.15])
_PRIOR_WIDTH = 1.7
GROUP, NOISE = 3, 4  # the places of the last two


def prior_hyperparameters(encoder: UnitCubeEncoder) -> Floats:
    """Return the logarithms of the hyperparameters that are expected before any run."""
    parameters = len(encoder.names)
    return np.concatenate([_VARIANCES, np.full(parameters, np.log(3 / parameters))])


class GaussianProcess:
    """Predicts what is observed, in standard deviations from the observations' mean.

    Args:
        log_hyperparameters: Those of an earlier process, to start from.
        refit: Whether to improve the hyperparameters, by some steps up their posterior density.

    Attributes:
        ratings: The estimate for each observed configuration; `errors` has its standard error.
    """

    def __init__(
        self,
        encoder: UnitCubeEncoder,
        data: Observations,
        log_hyperparameters: Sequence[float] | None = None,
        *,
        refit: bool = True,
    ) -> None:
        self.encoder, self.configs = encoder, data.configs
        self._features = encoder.features(encoder.points(data.configs))
        self._prior = prior_hyperparameters(encoder)
        self.log_hyperparameters: Floats = (
            self._prior if log_hyperparameters is None else np.array(log_hyperparameters)
        )
        data = data._replace(values=(data.values - data.values.mean()) / (data.values.std() or 1))
        if refit or log_hyperparameters is None:
            self._fit(data, FIT_STEPS * (1 if log_hyperparameters is not None else 3))

        variances, between = np.exp(self.log_hyperparameters[:5]), self._covariance(self._features)
        between[np.diag_indices_from(between)] += variances[2]
        seen = between[np.ix_(data.config_of, data.config_of)] + _nuisance(data, *variances[3:])
        root = linalg.cholesky(seen, lower=True, check_finite=False)
        # Observations of one configuration are summed here, which makes each prediction cheaper.
        spread = linalg.solve_triangular(
            root, np.eye(len(between))[data.config_of], lower=True, check_finite=False
        )
        self._weights = spread.T @ linalg.solve_triangular(root, data.values, lower=True)
        self._precision = spread.T @ spread
        self.ratings = between @ self._weights
        self.errors = self._deviation(between.diagonal(), between)

    @property
    def relevance(self) -> Floats:
        """How fast the cost changes along each parameter."""
        relevance: Floats = np.exp(self.log_hyperparameters[5:])
        return relevance

    def mean(self, points: Floats) -> Floats:
        """Predict at points that have NaN where a parameter is off."""
        means: Floats = self._covariance(self.encoder.features(points)) @ self._weights
        return means

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the means and their standard errors."""
        features = self.encoder.features(points)
        cross, (smooth, additive) = self._covariance(features), np.exp(self.log_hyperparameters[:2])
        alone = _alone(features, self.encoder) * self._scales(self.log_hyperparameters, 2)
        return cross @ self._weights, self._deviation(
            smooth + additive * (alone**2).sum(axis=1), cross
        )

    def _deviation(self, prior: Floats, cross: Floats) -> Floats:
        variance: Floats = prior - ((cross @ self._precision) * cross).sum(axis=1)
        return np.sqrt(np.maximum(variance, 1e-12))

    def _scales(self, log_hyperparameters: Floats, times: int = 1) -> Floats:
        return np.tile(np.exp(log_hyperparameters[5:] / 2)[self.encoder.owners], times)

    def _covariance(self, features: Floats) -> Floats:
        once, twice = (
            self._scales(self.log_hyperparameters),
            self._scales(self.log_hyperparameters, 2),
        )
        smooth, _ = _matern(features * once, self._features * once)
        additive = (_alone(features, self.encoder) * twice) @ (
            _alone(self._features, self.encoder) * twice
        ).T
        covariance: Floats = (
            np.exp(self.log_hyperparameters[0]) * smooth
            + np.exp(self.log_hyperparameters[1]) * additive
        )
        return covariance

    def _fit(self, data: Observations, steps: int) -> None:
        if len(data.values) > MAX_FITTED and not data.group_of.any():
            data = data.subset(np.linspace(0, len(data.values) - 1, MAX_FITTED).astype(int))
        if len(data.values) > MAX_FITTED:  # whole groups, evenly spread and with the newest
            share = MAX_FITTED / len(data.values)
            age = data.group_of.max() - data.group_of
            rows = np.flatnonzero(np.floor(age * share) > np.floor((age - 1) * share))
            data = data.subset(rows[: 2 * MAX_FITTED])
        bounds = [(centre - 7, centre + 6) for centre in self._prior]
        self.log_hyperparameters = optimize.minimize(
            self._negative_log_posterior,
            self.log_hyperparameters,
            (data,),
            "L-BFGS-B",
            True,
            bounds=bounds,
            options={"maxiter": steps, "maxfun": steps + 3},
        ).x

    def _negative_log_posterior(
        self, log_hyperparameters: Floats, data: Observations
    ) -> tuple[float, Floats]:
        """Return the value and the gradient that L-BFGS-B needs to fit the hyperparameters."""
        variances, features = np.exp(log_hyperparameters[:5]), self._features[data.config_of]
        scaled = features * self._scales(log_hyperparameters)
        alone = _alone(features, self.encoder) * self._scales(log_hyperparameters, 2)
        smooth, slope = _matern(scaled, scaled)
        same = data.config_of[:, None] == data.config_of
        parts = [
            smooth,
            alone @ alone.T,
            same,
            data.group_of[:, None] == data.group_of,
            np.diag(1 / data.runs),
        ]
        covariance = sum(variance * part for variance, part in zip(variances, parts, strict=True))

        root = linalg.cholesky(covariance, lower=True, check_finite=False)
        half = np.tril(linalg.lapack.dpotri(root, lower=True)[0])
        inverse = half + np.tril(half, -1).T
        solved = inverse @ data.values
        pull = (inverse - np.outer(solved, solved)) / 2
        bent = pull * slope * variances[0]
        by_feature = 2 * (bent.sum(axis=1) @ scaled**2 - ((bent @ scaled) * scaled).sum(axis=0))
        by_feature += variances[1] * ((pull @ alone) * alone).sum(axis=0).reshape(2, -1).sum(axis=0)
        gradient = np.concatenate(
            [
                variances * [np.vdot(pull, part) for part in parts],
                np.bincount(self.encoder.owners, by_feature),
            ]
        )
        off = (log_hyperparameters - self._prior) / _PRIOR_WIDTH
        value = data.values @ solved / 2 + np.log(root.diagonal()).sum() + off @ off / 2
        return float(value), gradient + off / _PRIOR_WIDTH


def _matern(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Return the Matérn 5/2 correlations, and their slopes in the squared distance."""
    squared = (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1) - 2 * first @ second.T
    reach = np.sqrt(5 * squared.clip(min=0))
    decay = np.exp(-reach)
    near = (1 + reach) * decay
    return near + reach * reach / 3 * decay, -5 / 6 * near


def _alone(features: Floats, encoder: UnitCubeEncoder) -> Floats:
    """Return the terms of a parabola in each feature."""
    return np.hstack([features, 3 * features**2 * (encoder.counts[encoder.owners] == 0)])


def _nuisance(data: Observations, group: float, noise: float) -> Floats:
    shared: Floats = group * (data.group_of[:, None] == data.group_of)
    return shared + np.diag(noise / data.runs)
