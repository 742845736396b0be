"""How much each parameter matters, by the surrogate, and whether the runs show that."""

from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from shoptune.tuning.search.gaussian_process import differences, pairs
from shoptune.tuning.search.surrogate import Surrogate

# So many pairs of points are predicted in all, but for one parameter no fewer or more than these.
PAIRS, LEAST_PAIRS, MOST_PAIRS = 4096, 24, 256
# An effect is shown if its predicted size is this many times its standard error.
SHOWN = 1.5


class Importance(NamedTuple):
    """What the surrogate says of the parameters, the most important first.

    Attributes:
        shares: Each one's share in the predicted cost's variance over the whole space.
        influential: Those whose effect stands out from the surrogate's own uncertainty.
    """

    shares: dict[str, float]
    influential: list[str]


def importance(surrogate: Surrogate) -> Importance:
    """Estimate Sobol's total effects, by Jansen's estimator, scaled to add up to 1."""
    encoder, size = surrogate.encoder, len(surrogate.encoder.names)
    samples = np.clip(PAIRS // size, LEAST_PAIRS, MOST_PAIRS)
    points, others = np.random.default_rng(0).random((2, samples, size))
    before, effects, doubts = encoder.masked(points), np.empty(size), np.empty(size)
    with threadpool_limits(1):  # so that sums come out the same on any number of cores
        for place, changed in enumerate(np.eye(size, dtype=bool)):
            after = encoder.masked(np.where(changed, others, points))
            changes, errors = differences(*surrogate.jointly(pairs(before, after)))
            effects[place], doubts[place] = np.mean(changes**2), np.mean(errors**2)
    shares = (effects / (effects.sum() or 1)).round(4)
    order = np.argsort(-shares, kind="stable")
    return Importance(
        {encoder.names[place]: float(shares[place]) for place in order},
        [encoder.names[place] for place in order if effects[place] > SHOWN**2 * doubts[place]],
    )
