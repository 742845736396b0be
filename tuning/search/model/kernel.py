"""The covariance of the surrogate's observations.

An observation is the sum of six parts: the parameters' main effects, a smooth function of all of
them, a part that only its own configuration has, its instances' own smooth deviations, a random
effect that its group of blocks shares, and noise. The group's effect is why configurations are in
effect compared only on shared blocks. The deviations are why many runs on one instance do not pass
for knowledge of the others. Where groups of instances are to get winners of their own, each group's
main effects deviate too.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

from shoptune.tuning.array_types import Floats
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.main_effects import basis, basis_owners, deviation_weights
from shoptune.tuning.search.model.observations import Observations

# The hyperparameters are these variances, then each parameter's relevance to the smooth functions,
# then the variance of each one's main effect, and with groups of instances that of its deviations.
USUAL_VARIANCES = (0.8, 0.3, 0.002, 0.1, 0.25)
SMOOTH, BY_INSTANCE, OWN, GROUP, NOISE = range(5)
# Before any run, the relevances and the effects' variances add up to these.
TOTAL_RELEVANCE, TOTAL_EFFECT = 5.0, 0.3
# Leaving good defaults usually costs something, whichever parameter it is. This is the standard
# deviation of that cost when all have left them.
DEPARTURE_COST = 3.0
# Even exact values are given this much, or their covariance could not be factorised.
LEAST_NOISE = 1e-5


class Inputs(NamedTuple):
    """What the kernel needs to know of points. The last axis describes one point."""

    features: Floats
    basis: Floats
    departure: Floats

    @classmethod
    def of(cls, encoder: UnitCubeEncoder, points: Floats) -> Self:
        """Describe points that have NaN where a parameter is off."""
        rows = points.reshape(-1, points.shape[-1])
        departure = encoder.departures(rows).mean(axis=1, keepdims=True)
        parts = encoder.features(rows), basis(encoder, rows), departure
        return cls(*(part.reshape(*points.shape[:-1], -1) for part in parts))

    def as_rows(self) -> "Inputs":
        return Inputs(*(part.reshape(-1, part.shape[-1]) for part in self))


class Covariances(NamedTuple):
    """The covariances among the configurations that ran.

    Attributes:
        total: Those of the first three parts, which are the same on every instance.
        correlations: Those of a smooth function.
        deviations: Those of a group's deviation from the main effects, if there are groups.
    """

    total: Floats
    correlations: Floats
    deviations: Floats | None = None


def prior_hyperparameters(encoder: UnitCubeEncoder, *, has_groups: bool = False) -> Floats:
    """Return the logarithms of the hyperparameters that are expected before any run."""
    size = len(encoder.names)
    totals = [TOTAL_RELEVANCE, TOTAL_EFFECT, *([TOTAL_EFFECT] if has_groups else [])]
    shares = np.repeat(np.divide(totals, size), size)
    return np.log([*USUAL_VARIANCES, *shares], dtype=float)


class Kernel:
    def __init__(self, encoder: UnitCubeEncoder, log_hyperparameters: Floats) -> None:
        self.encoder, self.log_hyperparameters = encoder, log_hyperparameters
        self.variances = np.exp(log_hyperparameters[: NOISE + 1])
        by_parameter = np.exp(log_hyperparameters[NOISE + 1 :])
        size = len(encoder.names)
        self.relevance, self.effect_variances, self.deviation_variances = np.split(
            by_parameter, [size, 2 * size]
        )
        self._feature_scales = np.sqrt(self.relevance)[encoder.owners]
        self._basis_scales = np.sqrt(self.effect_variances)[basis_owners(encoder)]

    def with_effects(self, names: Collection[str], variance: float) -> "Kernel":
        """Return the same kernel, but for the variance of some parameters' main effects."""
        effects = np.where(
            np.isin(self.encoder.names, list(names)), variance, self.effect_variances
        )
        return self._with(self.variances, effects)

    def with_noise_up_to(self, variance: float) -> "Kernel":
        """Give the configurations' own part what repeats do not allow to be noise.

        From few repeats, a fit takes a rugged function for a noisy one.
        """
        variance = max(variance, LEAST_NOISE)
        if self.variances[[GROUP, NOISE]].max() <= variance:
            return self
        variances = self.variances.copy()
        variances[OWN] += max(variances[NOISE] - variance, 0)
        variances[[GROUP, NOISE]] = variances[[GROUP, NOISE]].clip(max=variance)
        return self._with(variances, self.effect_variances)

    def _with(self, variances: Floats, effects: Floats) -> "Kernel":
        values = [*variances, *self.relevance, *effects, *self.deviation_variances]
        return Kernel(self.encoder, np.log(values))

    def scaled(self, inputs: Inputs) -> Floats:
        """Return the coordinates in which the smooth function varies alike in all directions."""
        scaled: Floats = inputs.features * self._feature_scales
        return scaled

    def regressors(self, inputs: Inputs) -> Floats:
        """Return what the main effects are linear in, with standard normal coefficients."""
        shared = [DEPARTURE_COST * inputs.departure, np.ones_like(inputs.departure)]
        return np.concatenate([inputs.basis * self._basis_scales, *shared], axis=-1)

    def correlations(self, first: Floats, second: Floats) -> Floats:
        """Return the correlations of the smooth function, between scaled points."""
        return matern(first, second)[0]

    def between(self, first: Inputs, second: Inputs) -> Floats:
        """Return the covariances of the first two parts, which carry over to new points."""
        return self.towards(second)(first)

    def towards(self, second: Inputs) -> Callable[[Inputs], Floats]:
        """Return `between` for some second points, with their own share of the work done."""
        scaled, regressors = self.scaled(second), self.regressors(second)

        def covariances(first: Inputs) -> Floats:
            covariance = self.correlations(self.scaled(first), scaled)
            covariance *= self.variances[SMOOTH]
            covariance += self.regressors(first) @ regressors.mT
            return covariance

        return covariances

    def variance(self, inputs: Inputs) -> Floats:
        """Return the diagonal of `between`."""
        variance: Floats = self.variances[SMOOTH] + (self.regressors(inputs) ** 2).sum(axis=-1)
        return variance

    def of_configs(self, seen: Inputs) -> Covariances:
        scaled, regressors = self.scaled(seen), self.regressors(seen)
        correlations = self.correlations(scaled, scaled)
        total = correlations * self.variances[SMOOTH]
        total += regressors @ regressors.T
        total[np.diag_indices_from(total)] += self.variances[OWN]
        return Covariances(total, correlations, self.deviations(seen))

    def deviations(self, seen: Inputs) -> Floats | None:
        if not self.deviation_variances.size:
            return None
        scales = np.sqrt(self.deviation_variances)[basis_owners(self.encoder)]
        regressors = seen.basis * deviation_weights(self.encoder) * scales
        covariances: Floats = regressors @ regressors.T
        return covariances

    def factorised(self, of_configs: Covariances, data: Observations) -> Floats:
        """Return the lower Cholesky factor of the observations' covariance."""
        of_rows, correlations = (
            each.take(data.config_of, axis=0).take(data.config_of, axis=1)
            for each in of_configs[:2]
        )
        smooth_variance = self.variances[BY_INSTANCE] * data.shared_instances + data.shared_errors
        of_rows += smooth_variance * correlations
        of_rows += between_groups(of_configs.deviations, data)
        of_rows[data.group_of[:, None] == data.group_of] += self.variances[GROUP] + data.shift
        of_rows[np.diag_indices_from(of_rows)] += (
            self.variances[NOISE] / data.runs + data.own_errors
        )
        return cholesky(of_rows)


def between_groups(deviations: Floats | None, data: Observations) -> Floats | float:
    """Return what the groups' own main effects add to the covariance of the observations."""
    if deviations is None or data.strata is None:
        return 0.0
    covariance: Floats = deviations[np.ix_(data.config_of, data.config_of)]
    return covariance * (data.strata @ data.strata.T)


def cholesky(covariance: Floats) -> Floats:
    """Return the lower factor, in the matrix's own memory. Its transpose is in LAPACK's order."""
    root: Floats = linalg.cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
    return root


def inverse(root: Floats) -> Floats:
    """Invert a matrix, given its lower Cholesky factor."""
    half = linalg.lapack.dpotri(root, lower=True)[0]
    whole: Floats = np.add(half, half.T, order="C")
    whole[np.diag_indices_from(whole)] /= 2
    return whole


def distances(first: Floats, second: Floats) -> Floats:
    squares = first @ (-2 * second.mT)
    squares += (first**2).sum(axis=-1)[..., None]
    squares += (second**2).sum(axis=-1)[..., None, :]
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def matern(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Return the Matérn 3/2 correlations, and -2/3 times their slopes in the squared distance.

    Much of a search's own time is spent here, so the arrays are changed in place.
    """
    reach = distances(np.sqrt(3) * first, np.sqrt(3) * second)
    decay = np.negative(reach)
    np.exp(decay, out=decay)
    correlation = reach
    correlation += 1
    correlation *= decay
    return correlation, decay
