"""Looking for the point that is expected to improve most on the best one, or on a front."""

from collections.abc import Callable

import numpy as np

from shoptune.tuning.array_types import Floats
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.front_model import FrontModel, Model
from shoptune.tuning.search.model.hypervolume import FreeRegion, log_expected_improvement
from shoptune.tuning.search.model.kernel import Inputs
from shoptune.tuning.search.model.surrogate import Surrogate
from shoptune.tuning.search.propose.sampler_settings import SamplerSettings
from shoptune.tuning.search.propose.variation import varied

# How many of the best candidates are parents of the next generation.
PARENTS = 8
# The standard deviation of a mutation in the first and in the last generation.
FIRST_STEP, LAST_STEP = 0.3, 0.01
# The reference point moves out by a uniform number to this power, times the range of all values.
REACH_POWER = 3
# Along a front, the logarithm of the plain volume's density may change by at most so much.
MOST_TILT = 5
# What comes off the logarithm of an improvement to put a point behind all others.
LAST_RESORT = 1e4

# Takes points, and gives the logarithm of what a run of each is expected to gain.
Gain = Callable[[Floats], Floats]


def by_expected_improvement(
    model: Model,
    elites: Floats,
    pending: Floats,
    progress: float,
    settings: SamplerSettings,
    rng: np.random.Generator,
) -> Floats:
    """Breed candidates from the elites, and return them with the most promising first.

    The improvement is multiplied by the chance of keeping the constraints. Until some configuration
    is likely to keep them, that chance alone counts (Gelbart, Snoek and Adams, 2014).

    Args:
        elites: Points that have run, the best first.
        pending: Points that are about to run, and so need no neighbour.
        progress: The share of the budget that is spent.
    """
    encoder, (first, last) = model.encoder, settings.optimism
    if model.feasibility.gives_no_lead:
        return rng.random((settings.candidates, len(encoder.names)))
    optimism = first + (last - first) * progress**2
    if isinstance(model, FrontModel):
        surrogate, gain = model.surrogates[0], _gain_in_volume(model, pending, optimism, rng)
    else:
        surrogate, gain = model, _gain_in_cost(model, elites[0], pending, optimism)
    best_edges = np.nan_to_num(_nearness_to_edges(encoder, elites[0]))

    def promise(points: Floats) -> Floats:
        masked = encoder.masked(points)
        scores = gain(masked) if model.has_feasible else np.zeros(len(points))
        if model.feasibility.models:
            scores += model.feasibility.log_chance(Inputs.of(encoder, masked))
        risks = surrogate.excess_risk(masked)
        scores -= settings.risk_penalty * risks + LAST_RESORT * (risks > settings.hopeless_risk)
        scores -= settings.change_penalty * np.count_nonzero(encoder.departures(masked), axis=1)
        outwards = np.nansum((_nearness_to_edges(encoder, masked) - best_edges).clip(min=0), axis=1)
        scores -= settings.edge_penalty * min(surrogate.noise, 1) * outwards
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


def _gain_in_cost(surrogate: Surrogate, best: Floats, pending: Floats, optimism: float) -> Gain:
    predict = surrogate.against(best, pending)
    hopeful = _probably_feasible(surrogate, pending)
    target = predict(hopeful)[0].min(initial=0) if len(hopeful) else 0.0

    def gain(points: Floats) -> Floats:
        changes, errors = predict(points)
        scores = log_expected_improvement(target - changes, optimism * errors)
        return scores + _log_share_not_noise(errors**2, surrogate.noise)

    return gain


def _gain_in_volume(
    model: FrontModel, pending: Floats, optimism: float, rng: np.random.Generator
) -> Gain:
    """A front would never grow beyond its reference point, so that is now and then far away.

    The surrogates go by logarithms, and half of the time the volume is that of the plain values.
    """
    predictors = model.predictors(pending)
    noises = [surrogate.noise for surrogate in model.surrogates]

    def predict(points: Floats) -> Floats:
        return np.array([each(points) for each in predictors]).transpose(1, 2, 0)

    known = np.vstack([model.points[model.front()], _probably_feasible(model, pending)])
    front, ranges = predict(known)[0], np.ptp(model.values, axis=0)
    floors = np.array([surrogate.has_floor for surrogate in model.surrogates])
    region = FreeRegion(front, ranges * rng.random() ** REACH_POWER, floors)
    steepest = MOST_TILT / np.maximum(np.ptp(front, axis=0), 1)
    slopes = np.clip([surrogate.log_slope for surrogate in model.surrogates], -steepest, steepest)
    slopes *= rng.integers(2)

    def gain(points: Floats) -> Floats:
        means, errors = predict(points)
        news: Floats = _log_share_not_noise(errors**2, np.array(noises)).max(axis=1)
        return region.log_expected_gain(means, optimism * errors, slopes) + news

    return gain


def _probably_feasible(model: Model, points: Floats) -> Floats:
    if not (model.feasibility.models and len(points)):
        return points
    chances = np.exp(model.feasibility.log_chance(Inputs.of(model.encoder, points)))
    return points.compress(chances > 0.5, axis=0)


def _nearness_to_edges(encoder: UnitCubeEncoder, points: Floats) -> Floats:
    """Return 1 for a number at an end of its range, and nearly 0 in its middle half."""
    return np.where(encoder.counts > 0, 0, np.square(np.square(2 * points - 1)))


def _log_share_not_noise(variances: Floats, noise: Floats | float) -> Floats:
    """A run tells little where the doubt is small beside the noise (Huang et al., 2006)."""
    logarithms: Floats = np.log(-np.expm1(-np.log1p(variances / noise) / 2))
    return logarithms


def _best_first(points: Floats, scores: Floats) -> Floats:
    """Points of equal score are as a rule one configuration, so only the first is kept."""
    _, distinct = np.unique(-scores.round(9), return_index=True)
    return points[distinct]
