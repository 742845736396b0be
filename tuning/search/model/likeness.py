"""Predicting the effects of configurations from those of similar ones, for the leaderboard.

The model is the search's, but has constants of its own. The scores that a study has logged must
stay what they were when the search's priors change.
"""

import numpy as np
from scipy import linalg

from shoptune.tuning.array_types import Floats
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.kernel import (
    BY_INSTANCE,
    USUAL_VARIANCES,
    Inputs,
    Kernel,
    distances,
)
from shoptune.tuning.search.model.observations import Observations
from shoptune.tuning.search.model.threads import one_thread
from shoptune.tuning.space.space import Config

# Variances, as shares of the values' own. That of a block's level is so large that the level may be
# anything, and the least noise keeps the equations solvable.
SMOOTH, OWN, FREE_LEVELS, LEAST_NOISE = 0.8, 0.02, 100.0, 1e-4
TOTAL_RELEVANCE, TOTAL_EFFECT = 3.0, 0.3


class SmootherKernel(Kernel):
    def correlations(self, first: Floats, second: Floats) -> Floats:
        """Matérn 5/2."""
        reach = np.sqrt(5) * distances(first, second)
        correlations: Floats = (1 + reach + reach**2 / 3) * np.exp(-reach)
        return correlations


def predicted_effects(
    encoder: UnitCubeEncoder, data: Observations, noise: float, configs: list[Config]
) -> Floats:
    """Return each configuration's posterior mean. `noise` is the variance of one run."""
    size, variance = len(encoder.names), data.values.var()
    noise = max(noise / (variance or 1), LEAST_NOISE)
    variances = [SMOOTH, USUAL_VARIANCES[BY_INSTANCE], OWN, FREE_LEVELS, noise]
    shares = np.repeat([TOTAL_RELEVANCE / size, TOTAL_EFFECT / size], size)
    kernel = SmootherKernel(encoder, np.log([*variances, *shares]))
    seen, wanted = (Inputs.of(encoder, encoder.points(each)) for each in (data.configs, configs))
    with one_thread():
        root = kernel.factorised(kernel.of_configs(seen), data)
        solved = linalg.cho_solve((root, True), data.values - data.values.mean())
        effects: Floats = kernel.between(wanted, seen) @ np.bincount(data.config_of, solved)
    return effects
