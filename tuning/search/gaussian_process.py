"""A small Gaussian process over configurations."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from shoptune.tuning.array_types import Floats
from shoptune.tuning.search.encoding import UnitCubeEncoder
from shoptune.tuning.search.kernel import Inputs, Kernel, prior_hyperparameters
from shoptune.tuning.search.kernel_fit import improved, likelihood_without_effects, log_likelihood
from shoptune.tuning.search.observations import Observations

# Without hyperparameters to start from, they are improved this many times.
FIRST_FITS = 4


class GaussianProcess:
    """Predicts what is observed, in standard deviations from the observations' mean.

    Points have NaN where a parameter is off.

    Args:
        log_hyperparameters: Those of an earlier process, to start from.
        refit: Whether to improve them.

    Attributes:
        spread: The observations' standard deviation.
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
        self.spread = float(data.values.std() or 1)
        self._seen = Inputs.of(encoder, encoder.points(data.configs))
        data = data._replace(values=(data.values - data.values.mean()) / self.spread)

        prior, given = prior_hyperparameters(encoder), np.array(log_hyperparameters or ())
        usable = len(given) == len(prior)  # an earlier release stored those of another kernel
        self.kernel = Kernel(encoder, given if usable else prior)
        for _ in range(int(refit) if usable else FIRST_FITS):
            self.kernel = improved(self.kernel, self._seen, data)

        between, root = self.kernel.factorised(self._seen, data)
        # Observations of one configuration are summed here, which makes each prediction cheaper.
        summed = linalg.solve_triangular(
            root, np.eye(len(between))[data.config_of], lower=True, check_finite=False
        )
        self._data, self._root = data, root
        self._weights = summed.T @ linalg.solve_triangular(root, data.values, lower=True)
        self._precision = summed.T @ summed
        self.ratings = between @ self._weights
        self.errors = self._deviation(between.diagonal(), between)

    def evidence(self) -> float:
        """Return the log Bayes factor against the best model in which no parameter matters."""
        return log_likelihood(self._root, self._data) - likelihood_without_effects(self._data)

    def mean(self, points: Floats) -> Floats:
        cross = self.kernel.between(Inputs.of(self.encoder, points), self._seen)
        means: Floats = cross @ self._weights
        return means

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the means and their standard errors."""
        inputs = Inputs.of(self.encoder, points)
        cross = self.kernel.between(inputs, self._seen)
        return cross @ self._weights, self._deviation(self.kernel.variance(inputs), cross)

    def jointly(self, points: Floats) -> tuple[Floats, Floats]:
        """Predict for sets of points, one in each row; return means and covariances within sets."""
        sets, size, _ = points.shape
        flat = Inputs.of(self.encoder, points.reshape(sets * size, -1))
        cross = self.kernel.between(flat, self._seen)
        weighted = (cross @ self._precision).reshape(sets, size, -1)
        cross = cross.reshape(sets, size, -1)
        by_set = Inputs(*(each.reshape(sets, size, -1) for each in flat))
        return cross @ self._weights, self.kernel.between(by_set, by_set) - weighted @ cross.mT

    def _deviation(self, prior: Floats, cross: Floats) -> Floats:
        variance: Floats = prior - ((cross @ self._precision) * cross).sum(axis=1)
        return np.sqrt(np.maximum(variance, 1e-12))


def pairs(starts: Floats, ends: Floats) -> Floats:
    """Arrange points for `jointly`, so that `differences` go from each start to its end."""
    return np.stack(np.broadcast_arrays(starts, ends), axis=1)


def differences(means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """Turn joint predictions for pairs into differences and their standard errors."""
    contrast = np.array([-1.0, 1.0])
    return means @ contrast, np.sqrt(np.maximum(covariances @ contrast @ contrast, 1e-12))
