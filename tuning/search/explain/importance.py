"""How much each parameter matters, by the surrogate, and whether the runs show that."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shoptune.tuning.array_types import Floats, Ints
from shoptune.tuning.search.model.surrogate import Surrogate
from shoptune.tuning.search.model.threads import one_thread

# So many pairs of points are predicted in all, but for one parameter no fewer or more than these.
PAIRS, LEAST_PAIRS, MOST_PAIRS = 8192, 32, 256
# Where that is more than all pairs, the least relevant parameters get only so many.
MINOR_PAIRS = 4
# Among many parameters one always seems to matter. So none is said to, unless the log Bayes factor
# of the whole surrogate is this large. A hundred searches of pure noise all stayed below it.
LEAST_EVIDENCE = 5.0
# Then one is, if some change to it is predicted to move the cost by so many standard errors, and
# it has at least such a share.
SHOWN, LEAST_SHARE = 2.5, 0.01


class Importance(NamedTuple):
    """What the surrogate says of the parameters, the most important first.

    Attributes:
        shares: Each one's share in the predicted cost's variance over the whole space.
        influential: Those whose effect the runs show.
    """

    shares: dict[str, float]
    influential: list[str]


def importance(surrogate: Surrogate) -> Importance:
    names, rng = surrogate.encoder.names, np.random.default_rng(0)
    with one_thread():
        effects = _total_effects(surrogate, rng)
        shares = (effects / (effects.sum() or 1)).round(4)
        is_shown = (shares >= LEAST_SHARE) & (surrogate.evidence() > LEAST_EVIDENCE)
        is_shown[is_shown] = _largest_z_scores(surrogate, np.flatnonzero(is_shown), rng) > SHOWN
    order = np.argsort(-shares, kind="stable")
    return Importance(
        {names[place]: float(shares[place]) for place in order},
        [names[place] for place in order if is_shown[place]],
    )


def _total_effects(surrogate: Surrogate, rng: np.random.Generator) -> Floats:
    """Estimate Sobol's total effects, by Jansen's estimator."""
    size = len(surrogate.encoder.names)
    points = rng.random((np.clip(PAIRS // size, LEAST_PAIRS, MOST_PAIRS), size))
    before, effects = surrogate.mean(surrogate.encoder.masked(points)), np.empty(size)
    leading, minor = np.split(np.argsort(-surrogate.relevance), [PAIRS // LEAST_PAIRS])
    for places, count in ((leading, len(points)), (minor, MINOR_PAIRS)):
        changed = _each_redrawn(surrogate, points[:count], places, rng)
        effects[places] = [
            np.mean((surrogate.mean(each) - before[:count]) ** 2) for each in changed
        ]
    return effects


def _largest_z_scores(surrogate: Surrogate, places: Ints, rng: np.random.Generator) -> Floats:
    """Look where the runs were, since that is where the surrogate knows most."""
    points = surrogate.encoder.filled(rng.choice(surrogate.points, LEAST_PAIRS), rng)
    before = surrogate.encoder.masked(points)
    changed = _each_redrawn(surrogate, points, places, rng)
    return np.array([abs(surrogate.z_scores(before, after)).max() for after in changed])


def _each_redrawn(
    surrogate: Surrogate, points: Floats, places: Ints, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield for each of some parameters the points with that one drawn afresh."""
    fresh = rng.random(points.shape)
    for changed in places[:, None] == np.arange(points.shape[1]):
        yield surrogate.encoder.masked(np.where(changed, fresh, points))
