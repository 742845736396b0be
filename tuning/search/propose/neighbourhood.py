"""What the surrogate expects of changing one parameter of a configuration."""

import numpy as np

from shoptune.tuning.array_types import Floats, Ints
from shoptune.tuning.search.model.surrogate import Surrogate

# Besides its default and its present value, a parameter is looked at in this many places.
SPREAD_LEVELS = 6
# One without a default takes instead a step of about this share of its range.
SMALL_STEP = 0.08
# Looking at all of more parameters than this would take a time that grows as their square.
MOST_PARAMETERS = 300


class Neighbourhood:
    """A few levels of each parameter, each predicted with the others as they are at a centre.

    Choosing a level for each parameter separately changes many at once, and just those whose
    change might pay. So one run tests many parameters, as a row of a screening design does.
    """

    def __init__(self, surrogate: Surrogate, centre: Floats, rng: np.random.Generator) -> None:
        encoder, size, self._rng = surrogate.encoder, len(centre), rng
        centre = encoder.filled(centre, rng)
        self._centre, self._places = centre, _looked_at(surrogate, centre, rng)
        has_default = ~np.isnan(encoder.defaults)
        self._has_default = has_default[self._places]
        self._off = np.isnan(encoder.masked(centre[None])[0])

        spread = (np.arange(SPREAD_LEVELS)[:, None] + rng.random(size)) / SPREAD_LEVELS
        nudged = (centre + SMALL_STEP * rng.standard_normal(size)).clip(0, 1)
        usual = np.where(has_default, encoder.defaults, nudged)
        levels = encoder.snapped(np.vstack([usual, centre, spread]))
        is_changed = self._places[:, None] == np.arange(size)
        points = np.where(is_changed[:, None], levels, centre)
        masked = encoder.masked(points.reshape(-1, size)).reshape(points.shape)

        self._levels = levels.T[self._places]
        self._means, covariances = surrogate.jointly(masked)
        self._roots = np.linalg.cholesky(covariances + 1e-7 * np.eye(len(levels)))
        self._errors_to_default = np.linalg.norm(self._roots - self._roots[:, :1], axis=2)

    def draw(self, z_threshold: float) -> Floats:
        """Give each parameter its best level in a draw from the posterior: Thompson sampling.

        Args:
            z_threshold: By how many standard errors a level must beat the default.
        """
        rng = self._rng
        deviations = (self._roots @ rng.standard_normal((*self._levels.shape, 1)))[..., 0]
        point = self._best_by(self._means + deviations, z_threshold)
        # The centre says nothing of a parameter that is off there, and this draw may switch it on.
        is_redrawn = self._off & (rng.random(len(point)) < 0.5)
        return np.where(is_redrawn, rng.random(len(point)), point)

    def best(self, z_threshold: float) -> Floats:
        """Make all the changes that are expected to pay, and no other."""
        return self._best_by(self._means, z_threshold)

    def _best_by(self, costs: Floats, z_threshold: float) -> Floats:
        margins = z_threshold * self._errors_to_default * self._has_default[:, None]
        best = (costs + margins).round(3).argmin(axis=1)  # ties go to the default
        point = self._centre.copy()
        point[self._places] = self._levels[np.arange(len(best)), best]
        return point


def _looked_at(surrogate: Surrogate, centre: Floats, rng: np.random.Generator) -> Ints:
    """Of too many parameters draw some, the likelier if they matter or have left their defaults."""
    if len(centre) <= MOST_PARAMETERS:
        return np.arange(len(centre))
    weights = surrogate.relevance / surrogate.relevance.mean()
    weights += 2 * (centre != surrogate.encoder.defaults)
    return rng.choice(len(centre), MOST_PARAMETERS, replace=False, p=weights / weights.sum())
