"""A small Gaussian process over configurations."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import linalg

from shoptune.tuning.array_types import Floats
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.kernel import NOISE, OWN, Inputs, Kernel, prior_hyperparameters
from shoptune.tuning.search.model.kernel_fit import (
    improved,
    likelihood_without_effects,
    log_likelihood,
)
from shoptune.tuning.search.model.observations import Observations

# Without hyperparameters to start from, they are improved this many times.
FIRST_FITS = 4


class GaussianProcess:
    """Predicts what is observed, in standard deviations from the observations' mean.

    Args:
        log_hyperparameters: Those of an earlier process, to start from.
        refit: Whether to improve them.

    Attributes:
        spread: The observations' standard deviation.
        posterior_means: One for each observed configuration.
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
        self.spread = float(data.values.std() or 1)
        self._seen = Inputs.of(encoder, encoder.points(data.configs))
        data = data._replace(values=(data.values - data.values.mean()) / self.spread)
        if data.errors is not None:
            data = data._replace(errors=data.errors / self.spread)

        prior = prior_hyperparameters(encoder, has_groups=data.strata is not None)
        given = np.array(log_hyperparameters or ())
        usable = len(given) == len(prior)  # an earlier release stored those of another kernel
        self.kernel = Kernel(encoder, given if usable else prior)
        for _ in range(int(refit) if usable else FIRST_FITS):
            self.kernel = improved(self.kernel, self._seen, data)
        self.kernel = self.kernel.with_noise_up_to(data.most_noise / self.spread**2)

        self._data, self._covariance = data, self.kernel.of_configs(self._seen)
        self._with_seen = self.kernel.towards(self._seen)
        self._root = self.kernel.factorised(self._covariance, data)
        self._weights = self._weights_by(self._root)
        self.posterior_means = self._covariance.total @ self._weights

    @cached_property
    def posterior_sds(self) -> Floats:
        """The posterior standard deviation for each observed configuration."""
        prior = self._covariance.total
        variances: Floats = prior.diagonal() - np.vecdot(prior @ self._precision, prior)
        return np.sqrt(np.maximum(variances, 1e-12))

    @property
    def noise(self) -> float:
        """The variance of the least exact observation around its configuration's mean."""
        return float(self.kernel.variances[NOISE] / self._data.runs.min())

    def means_if_weighted(self, runs: Floats) -> Floats:
        """Return `mean` at the observed configurations, had each observation so many runs."""
        root = self.kernel.factorised(self._covariance, self._data._replace(runs=runs))
        weights = self._weights_by(root)
        means: Floats = self._covariance.total @ weights - self.kernel.variances[OWN] * weights
        return means

    def evidence(self) -> float:
        """Return the log Bayes factor against the best model in which no parameter matters."""
        return log_likelihood(self._root, self._data) - likelihood_without_effects(self._data)

    def mean(self, inputs: Inputs) -> Floats:
        means: Floats = self._with_seen(inputs) @ self._weights
        return means

    def jointly(self, sets: Inputs) -> tuple[Floats, Floats]:
        """Predict for sets of points, one in each row; return means and covariances within sets."""
        shape = *sets.features.shape[:-1], -1
        cross = self._with_seen(sets.as_rows())
        weighted, cross = (cross @ self._precision).reshape(shape), cross.reshape(shape)
        return cross @ self._weights, self.kernel.between(sets, sets) - weighted @ cross.mT

    def beside_average(self, inputs: Inputs | None) -> tuple[Floats, Floats]:
        """Predict for new points, or else for the observed configurations.

        The standard errors are those of the difference from the average of all observations.
        """
        total, runs = self._covariance.total, np.bincount(self._data.config_of, self._data.runs)
        cross, variances = total, total.diagonal()
        if inputs is not None:
            cross = self._with_seen(inputs)
            variances = self.kernel.variance(inputs) + self.kernel.variances[OWN]
        shares = runs / runs.sum()
        average = shares @ total
        variances = variances - 2 * cross @ shares + average @ shares
        variances -= np.vecdot((cross - average) @ self._precision, cross - average)
        return cross @ self._weights, np.sqrt(np.maximum(variances, 1e-12))

    def against(self, anchors: Inputs) -> Callable[[Inputs], tuple[Floats, Floats]]:
        """Return what predicts differences from the first anchor, with their standard errors.

        The other anchors count as observed, at their predicted means: Ginsbourger's kriging
        believer (2010).
        """
        cross = self._with_seen(anchors)
        weighted, at_origin = cross @ self._precision, cross[0] @ self._weights
        among = self.kernel.between(anchors, anchors) - weighted @ cross.T
        contrasts = np.eye(len(among))[1:] - np.eye(len(among))[0]
        noise = self.kernel.variances[OWN] + self.noise
        believed = np.linalg.inv(contrasts @ among @ contrasts.T + noise * np.eye(len(contrasts)))

        def predict(inputs: Inputs) -> tuple[Floats, Floats]:
            own = self._with_seen(inputs)
            with_anchors = self.kernel.between(inputs, anchors) - own @ weighted.T
            variances = self.kernel.variance(inputs) - np.vecdot(own @ self._precision, own)
            variances += among[0, 0] - 2 * with_anchors[:, 0]
            with_pending = (with_anchors - among[0]) @ contrasts.T
            variances -= np.vecdot(with_pending @ believed, with_pending)
            return own @ self._weights - at_origin, np.sqrt(np.maximum(variances, 1e-12))

        return predict

    def _weights_by(self, root: Floats) -> Floats:
        """Observations of one configuration are summed, which makes each prediction cheaper."""
        solved = linalg.cho_solve((root, True), self._data.values, check_finite=False)
        return np.bincount(self._data.config_of, solved, len(self.configs)).astype(float)

    @cached_property
    def _precision(self) -> Floats:
        indicators = np.eye(len(self.configs))[self._data.config_of]
        summed = linalg.solve_triangular(self._root, indicators, lower=True, check_finite=False)
        precision: Floats = summed.T @ summed
        return precision


def pairs(starts: Floats, ends: Floats) -> Floats:
    """Arrange points for `jointly`, so that `differences` go from each start to its end."""
    return np.stack(np.broadcast_arrays(starts, ends), axis=1)


def differences(means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """Turn joint predictions for pairs into differences and their standard errors."""
    contrast = np.array([-1.0, 1.0])
    return means @ contrast, np.sqrt(np.maximum(covariances @ contrast @ contrast, 1e-12))
