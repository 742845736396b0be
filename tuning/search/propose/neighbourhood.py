"""What the surrogate expects of changing one parameter of a configuration."""

import numpy as np

from shoptune.tuning.array_types import Floats
from shoptune.tuning.search.model.surrogate import Surrogate

# Besides its default and its present value, a parameter is looked at in this many places.
SPREAD_LEVELS = 6
# One without a default takes instead a step of about this share of its range.
SMALL_STEP = 0.08


class Neighbourhood:
    """A few levels of each parameter, each predicted with the others as they are at a centre.

    Choosing a level for each parameter separately changes many at once, and just those whose
    change might pay. So one run tests many parameters, as a row of a screening design does.
    """

    def __init__(self, surrogate: Surrogate, centre: Floats, rng: np.random.Generator) -> None:
        encoder, size, self._rng = surrogate.encoder, len(centre), rng
        centre = encoder.filled(centre, rng)
        self._has_default = ~np.isnan(encoder.defaults)
        self._off = np.isnan(encoder.masked(centre[None])[0])

        spread = (np.arange(SPREAD_LEVELS)[:, None] + rng.random(size)) / SPREAD_LEVELS
        nudged = (centre + SMALL_STEP * rng.standard_normal(size)).clip(0, 1)
        usual = np.where(self._has_default, encoder.defaults, nudged)
        levels = encoder.snapped(np.vstack([usual, centre, spread]))
        points = np.where(np.eye(size, dtype=bool)[:, None], levels, centre)
        masked = encoder.masked(points.reshape(-1, size)).reshape(points.shape)

        self._levels = levels.T
        self._means, covariances = surrogate.jointly(masked)
        self._roots = np.linalg.cholesky(covariances + 1e-7 * np.eye(len(levels)))
        self._errors_to_default = np.linalg.norm(self._roots - self._roots[:, :1], axis=2)

    def draw(self, temperature: float, z_threshold: float) -> Floats:
        """Give each parameter its best level in a draw from the posterior: Thompson sampling.

        Args:
            temperature: The factor on the draw's deviation from the mean.
            z_threshold: By how many standard errors a level must beat the default.
        """
        rng, size = self._rng, len(self._levels)
        deviations = (self._roots @ rng.standard_normal((*self._levels.shape, 1)))[..., 0]
        margins = z_threshold * self._errors_to_default * self._has_default[:, None]
        drawn = (self._means + temperature * deviations + margins).round(
            3
        )  # ties go to the default
        point = self._levels[np.arange(size), drawn.argmin(axis=1)]
        # The centre says nothing of a parameter that is off there, and this draw may switch it on.
        return np.where(self._off & (rng.random(size) < temperature / 2), rng.random(size), point)
