"""Looking for the point that is expected to improve most on the best one."""

import numpy as np
from scipy import special

from shoptune.tuning.array_types import Floats
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.surrogate import Surrogate
from shoptune.tuning.search.propose.sampler_settings import SamplerSettings
from shoptune.tuning.search.propose.variation import varied

# How many of the best candidates are parents of the next generation.
PARENTS = 8
# The standard deviation of a mutation in the first and in the last generation.
FIRST_STEP, LAST_STEP = 0.3, 0.01


def by_expected_improvement(
    surrogate: Surrogate,
    elites: Floats,
    pending: Floats,
    progress: float,
    settings: SamplerSettings,
    rng: np.random.Generator,
) -> Floats:
    """Breed candidates from the elites, and return them with the most promising first.

    Args:
        elites: Points that have run, the best first.
        pending: Points that are about to run, and so need no neighbour.
        progress: The share of the budget that is spent.
    """
    encoder, predict = surrogate.encoder, surrogate.against(elites[0], pending)
    target = predict(pending)[0].min(initial=0) if len(pending) else 0.0
    first, last = settings.optimism
    optimism, noise = first + (last - first) * progress**2, surrogate.noise
    best_edges = np.nan_to_num(_nearness_to_edges(encoder, elites[0]))

    def promise(points: Floats) -> Floats:
        masked = encoder.masked(points)
        changes, errors = predict(masked)
        scores = log_expected_improvement(target - changes, optimism * errors)
        scores += _log_share_not_noise(errors**2, noise)
        scores -= settings.risk_penalty * surrogate.excess_risk(masked)
        scores -= settings.change_penalty * np.count_nonzero(encoder.departures(masked), axis=1)
        outwards = np.nansum((_nearness_to_edges(encoder, masked) - best_edges).clip(min=0), axis=1)
        scores -= settings.edge_penalty * min(noise, 1) * outwards
        return scores

    def children_of(parents: Floats, mates: Floats, step: Floats | float) -> Floats:
        """Half of them also get a random share of their defaults back."""
        children = varied(encoder, parents, mates, step, rng)
        shares = rng.uniform(-0.5, 0.5, (len(children), 1))
        is_reverted = (rng.random(children.shape) < shares) & ~np.isnan(encoder.defaults)
        return encoder.snapped(np.where(is_reverted, encoder.defaults, children))

    steps = np.geomspace(FIRST_STEP, LAST_STEP, settings.improvement_generations)
    parents = elites[rng.integers(len(elites), size=2 * settings.candidates)]
    near = children_of(parents, elites, rng.choice(steps, (len(parents), 1)))
    far = rng.random((2 * settings.candidates, len(encoder.names)))
    points = encoder.snapped(np.vstack([near, far]))
    scores = promise(points)
    for step in steps:
        best = _best_first(points, scores)[:PARENTS]
        parents = best[rng.integers(len(best), size=settings.candidates)]
        children = children_of(parents, best, step)
        points, scores = np.vstack([points, children]), np.r_[scores, promise(children)]
    return _best_first(points, scores)


def _nearness_to_edges(encoder: UnitCubeEncoder, points: Floats) -> Floats:
    """Return 1 for a number at an end of its range, and nearly 0 in its middle half."""
    return np.where(encoder.counts > 0, 0, np.square(np.square(2 * points - 1)))


def _log_share_not_noise(variances: Floats, noise: float) -> Floats:
    """A run tells little where the doubt is small beside the noise (Huang et al., 2006)."""
    logarithms: Floats = np.log(-np.expm1(-np.log1p(variances / noise) / 2))
    return logarithms


def _best_first(points: Floats, scores: Floats) -> Floats:
    """Points of equal score are as a rule one configuration, so only the first is kept."""
    _, distinct = np.unique(-scores.round(9), return_index=True)
    return points[distinct]


def log_expected_improvement(gains: Floats, errors: Floats) -> Floats:
    """Return log E max(G, 0) for normal G. It stays exact in the tail (Ament et al., 2023)."""
    z = (gains / errors).clip(-1e4, 20)
    mills_ratio = np.sqrt(np.pi / 2) * special.erfcx(-z / np.sqrt(2))
    logarithms: Floats = np.log1p(z * mills_ratio) - z**2 / 2 - np.log(2 * np.pi) / 2
    return logarithms + np.log(np.maximum(errors, gains / 20))
