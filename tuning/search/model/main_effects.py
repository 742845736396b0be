"""What each parameter does alone, and how large that is. Most do little, and a few do much."""

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from shoptune.tuning.array_types import Floats, Ints
from shoptune.tuning.search.model.encoding import UnitCubeEncoder

# The effect of a number is a polynomial. These are the shares of its degrees in the variance.
DEGREE_SHARES = np.array([0.45, 0.45, 0.07, 0.03])
# The same for a group's deviation from it.
DEVIATION_SHARES = np.array([0.85, 0.13, 0.015, 0.005])
# The variances that an effect may have, as multiples of an average parameter's part in all
# variance, and how common each is taken to be before any run.
SIZES = np.logspace(-3, 2, 11)
USUAL_MIX = special.softmax(-0.7 * np.log(np.maximum(SIZES, 1)))
# The mix is learnt from all parameters, together with so many imagined ones that follow the usual.
PSEUDO_COUNT = 8.0
MIX_STEPS = 10


def basis(encoder: UnitCubeEncoder, points: Floats) -> Floats:
    """Return the functions of which effects are sums. All are 0 at a default, and where off."""
    values = _functions(encoder, np.vstack([encoder.defaults, points]))
    shifted: Floats = values[1:] - np.nan_to_num(values[0])
    shifted[np.isnan(shifted)] = 0
    return shifted


def basis_owners(encoder: UnitCubeEncoder) -> Ints:
    """Return for each function of the basis its parameter."""
    sizes = np.where(encoder.counts, encoder.counts, len(DEGREE_SHARES))
    return np.repeat(np.arange(len(sizes)), sizes)


def deviation_weights(encoder: UnitCubeEncoder) -> Floats:
    """Scale the basis for a group's deviation. An optimum that moves changes only the slope."""
    of_number = np.sqrt(DEVIATION_SHARES / DEGREE_SHARES)
    return np.concatenate([np.ones(count) if count else of_number for count in encoder.counts])


def effect_variances(owners: Ints, variances: Floats, functions: Floats, values: Floats) -> Floats:
    """Revise the variance of each effect, by empirical Bayes over a mixture of sizes.

    The best single variance would be 0 for every effect that has not shown yet, and the search
    would never try those. So each gets the one that shrinks it as its mixture does on average.

    Args:
        owners: The parameter of each column of `functions`.
        variances: The present ones.
        functions: The basis at the observations, whitened by their present covariance.
        values: The observations, whitened likewise.
    """
    sizes = SIZES / len(variances)
    evidence, information = np.empty((len(variances), len(sizes))), np.empty(len(variances))
    edges = np.searchsorted(owners, np.arange(len(variances) + 1))
    for parameter, variance in enumerate(variances):
        own = functions[:, edges[parameter] : edges[parameter + 1]]
        if own.shape[1] > len(own):  # fewer columns give the same covariance
            own = np.linalg.qr(own.T).R.T
        evidence[parameter], information[parameter] = _evidence(own, values, variance, sizes)

    mix = USUAL_MIX
    for _ in range(MIX_STEPS):
        chances = special.softmax(evidence + np.log(mix), axis=1)
        mix = (chances.sum(axis=0) + PSEUDO_COUNT * USUAL_MIX) / (len(variances) + PSEUDO_COUNT)
    signal = np.outer(information, sizes)
    kept = (chances * signal / (1 + signal)).sum(axis=1)
    revised: Floats = kept / (1 - kept) / information
    return revised


def _evidence(own: Floats, values: Floats, variance: float, sizes: Floats) -> tuple[Floats, float]:
    """Return each size's log Bayes factor against no effect, and the data's precision on it.

    The effect's present variance is taken out of the covariance first, as in Tipping and Faul's
    fast marginal likelihood maximisation (2003), whose names `sparsity` and `quality` are.
    """
    seen, axes = np.linalg.eigh(own.T @ own)
    left = np.maximum(1 - variance * seen, 1e-9)
    sparsity, quality = seen.clip(min=0) / left, axes.T @ (own.T @ values) / left
    widened = 1 + np.outer(sizes, sparsity)
    factors = (np.outer(sizes, quality**2) / widened - np.log(widened)).sum(axis=1) / 2
    return factors, sparsity.max() / 2 + 1e-9


def _functions(encoder: UnitCubeEncoder, points: Floats) -> Floats:
    """Return an indicator for each choice, and Legendre's polynomials for each number."""
    owners, degrees = basis_owners(encoder), np.arange(1, len(DEGREE_SHARES) + 1)
    values, of_choice = np.empty((len(points), len(owners))), encoder.counts[owners] > 0

    polynomials = legendre.legvander(2 * points[:, encoder.counts == 0] - 1, len(degrees))[..., 1:]
    polynomials *= np.sqrt(DEGREE_SHARES * (2 * degrees + 1))
    values[:, ~of_choice] = polynomials.reshape(len(points), -1)
    values[:, of_choice] = encoder.indicators(points)
    return values
