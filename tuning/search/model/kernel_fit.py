"""Fitting the kernel's hyperparameters, a few steps at a time."""

import numpy as np
from scipy import linalg, optimize

from shoptune.tuning.array_types import Floats
from shoptune.tuning.search.model.kernel import (
    BY_INSTANCE,
    GROUP,
    NOISE,
    OWN,
    SMOOTH,
    TOTAL_RELEVANCE,
    USUAL_VARIANCES,
    Inputs,
    Kernel,
    between_groups,
    cholesky,
    inverse,
    matern,
)
from shoptune.tuning.search.model.main_effects import (
    basis_owners,
    deviation_weights,
    effect_variances,
)
from shoptune.tuning.search.model.observations import Observations

GRADIENT_STEPS = 8
EFFECT_STEPS = 2
# All effects are revised at once, so each goes only this share of the way.
DAMPING = 0.7
# The standard deviation of a log hyperparameter's prior, and how far from its centre one may go.
PRIOR_WIDTH, PRIOR_REACH = 2.0, 7.0
# Parameters with large main effects are the likeliest to interact. The relevance that is expected
# of one grows as this power of its effect's variance.
HEREDITY = 0.7


def improved(kernel: Kernel, seen: Inputs, data: Observations) -> Kernel:
    """Return a kernel that explains standardised observations better."""
    posterior = SmoothPosterior(kernel, seen, data)
    fitted = optimize.minimize(
        posterior.negative_log_density,
        kernel.log_hyperparameters[: len(posterior.centre)],
        method="L-BFGS-B",
        jac=True,
        bounds=optimize.Bounds(posterior.centre - PRIOR_REACH, posterior.centre + PRIOR_REACH),
        options={"maxiter": GRADIENT_STEPS, "maxfun": GRADIENT_STEPS},
    ).x
    effects = np.log([*kernel.effect_variances, *kernel.deviation_variances])
    for _ in range(EFFECT_STEPS):
        kernel = Kernel(kernel.encoder, np.concatenate([fitted, effects]))
        effects += DAMPING * (np.log(_revised_effects(kernel, seen, data)) - effects)
    return Kernel(kernel.encoder, np.concatenate([fitted, effects]).round(3))


def log_likelihood(root: Floats, data: Observations) -> float:
    """Return the log likelihood up to a constant, given the covariance's Cholesky factor."""
    whitened = linalg.solve_triangular(root, data.values, lower=True, check_finite=False)
    return float(-whitened @ whitened / 2 - np.log(root.diagonal()).sum())


def likelihood_without_effects(data: Observations) -> float:
    """Return the greatest log likelihood where configurations differ only at random."""
    parts = np.array(
        [
            data.config_of[:, None] == data.config_of,
            data.group_of[:, None] == data.group_of,
            np.diag(1 / data.runs),
        ]
    )

    def negative(logarithms: Floats) -> float:
        own, group, noise = np.exp(logarithms)
        covariance = np.tensordot([own, group + data.shift, noise], parts, 1)
        return -log_likelihood(cholesky(covariance), data)

    start = np.log(USUAL_VARIANCES[OWN:])
    bounds = optimize.Bounds(start - PRIOR_REACH, start + PRIOR_REACH)
    return -float(optimize.minimize(negative, start, bounds=bounds, options={"ftol": 1e-4}).fun)


def _revised_effects(kernel: Kernel, seen: Inputs, data: Observations) -> Floats:
    root = kernel.factorised(kernel.of_configs(seen), data)
    columns = np.column_stack([seen.basis[data.config_of], data.values])
    whitened = linalg.solve_triangular(root, columns, lower=True, check_finite=False)
    owners, values = basis_owners(kernel.encoder), whitened[:, -1]
    effects = effect_variances(owners, kernel.effect_variances, whitened[:, :-1], values)
    if data.strata is None:
        return effects
    basis = seen.basis[data.config_of] * deviation_weights(kernel.encoder)
    by_group = (basis[:, :, None] * data.strata[:, None]).reshape(len(basis), -1)
    functions = linalg.solve_triangular(root, by_group, lower=True, check_finite=False)
    owners = np.repeat(owners, data.strata.shape[1])
    deviations = effect_variances(owners, kernel.deviation_variances, functions, values)
    return np.concatenate([effects, deviations])


class SmoothPosterior:
    """The posterior of the five variances and the relevances, given the effects' variances.

    Attributes:
        centre: The mode of the prior, in logarithms.
    """

    def __init__(self, kernel: Kernel, seen: Inputs, data: Observations) -> None:
        shares = kernel.effect_variances**HEREDITY
        self.centre = np.log([*USUAL_VARIANCES, *(TOTAL_RELEVANCE * shares / shares.sum())])
        self._data, self._owners = data, kernel.encoder.owners
        self._features = seen.features[data.config_of]
        regressors = kernel.regressors(seen)[data.config_of]
        self._additive = regressors @ regressors.T
        self._additive += between_groups(kernel.deviations(seen), data)
        self._same_config = np.nonzero(data.config_of[:, None] == data.config_of)
        self._same_group = np.nonzero(data.group_of[:, None] == data.group_of)

    def negative_log_density(self, logarithms: Floats) -> tuple[float, Floats]:
        """Return the value and the gradient (Rasmussen and Williams, 2006, section 5.4.1)."""
        data, variances = self._data, np.exp(logarithms[: NOISE + 1])
        scaled = self._features * np.exp(logarithms[NOISE + 1 :] / 2)[self._owners]
        smooth, slope = matern(scaled, scaled)
        smooth_variance = variances[SMOOTH] + variances[BY_INSTANCE] * data.shared_instances
        smooth_variance += data.shared_errors
        covariance = smooth_variance * smooth
        covariance += self._additive
        covariance[self._same_config] += variances[OWN]
        covariance[self._same_group] += variances[GROUP] + data.shift
        covariance[np.diag_indices_from(covariance)] += (
            variances[NOISE] / data.runs + data.own_errors
        )

        root = cholesky(covariance)
        by_entry = inverse(root)
        solved = by_entry @ data.values
        by_entry -= np.outer(solved, solved)
        by_variance = [
            np.vdot(by_entry, smooth),
            np.vdot(by_entry, smooth * data.shared_instances),
            by_entry[self._same_config].sum(),
            by_entry[self._same_group].sum(),
            by_entry.diagonal() @ (1 / data.runs),
        ]
        by_distance = by_entry * slope
        by_distance *= smooth_variance
        by_feature = by_distance.sum(axis=1) @ scaled**2
        by_feature -= ((by_distance @ scaled) * scaled).sum(axis=0)
        by_feature *= -3 / 2
        gradient = np.concatenate(
            [variances * by_variance / 2, np.bincount(self._owners, by_feature)]
        )
        off = (logarithms - self.centre) / PRIOR_WIDTH
        value = data.values @ solved / 2 + np.log(root.diagonal()).sum() + off @ off / 2
        return float(value), gradient + off / PRIOR_WIDTH
