"""A model of rare large losses, which the surrogate of the usual cost does not see."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.aggregation import numbered
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.gaussian_process import GaussianProcess
from shoptune.tuning.search.model.losses import Losses
from shoptune.tuning.search.model.observations import Observations, Warp, grouped

# A run is terrible if it is this many times as far behind as the median run.
TERRIBLE = 10.0
REWEIGHTINGS = 3
# No observation is trusted more than this many times as much as an average one.
MAX_TRUST = 20.0


class Tails(NamedTuple):
    """The part of each loss that the warp hides, in the warp's unit.

    Attributes:
        z_threshold: How many standard errors are added to the safest configuration's losses.
            The further they stand out from ordinary noise, the fewer that is.
    """

    data: Observations
    z_threshold: float


def observe_tails(losses: Losses, warp: Warp, *, always: bool) -> Tails | None:
    """Observe what tells a usually good and sometimes terrible configuration from a steady one.

    Losses count up to the largest that a sometimes good configuration had, so that those which are
    always terrible do not drown the others out. Unless `always`, there is nothing to observe until
    a usually good configuration has had a terrible run.
    """
    config_of = numbered(losses.configs)
    good = losses.measured & (losses.excess <= warp.scale)
    runs, good_runs = np.bincount(config_of)[config_of], np.bincount(config_of, good)[config_of]
    usually_good, sometimes_good = (runs >= 3) & (2 * good_runs > runs), good_runs > 0
    if not always and not (losses.exact[usually_good] > TERRIBLE * warp.scale).any():
        return None
    largest = losses.exact[sometimes_good].max(initial=0)
    seen = np.where(losses.measured, losses.weight * warp(losses.excess), 0)
    hidden = (losses.exact.clip(max=largest) / warp.scale - seen).clip(min=0)
    if not hidden.any():
        return None
    furthest = np.where(losses.measured, losses.excess, losses.exact)[sometimes_good].max()
    every = np.ones(len(hidden))
    return Tails(grouped(losses, hidden, every, every > 0), warp.scale / max(furthest, warp.scale))


class TailModel:
    """Predicts how much more a configuration loses in rare runs than the safest known one.

    Such losses vary as much as they are large: where there are none, runs agree. So the process is
    fitted again with each observation weighted by the inverse of its prediction, as in a Poisson
    regression. The safest is taken at its upper bound, since less than that is too noisy to
    fine-tune by. The others get no such benefit of the doubt, or a lucky few would pass for safe.

    Attributes:
        penalties: For each of `process.configs`, in the unit of the observations.
    """

    def __init__(
        self,
        encoder: UnitCubeEncoder,
        tails: Tails,
        log_hyperparameters: Sequence[float] | None,
        *,
        refit: bool,
    ) -> None:
        data, z_threshold = tails
        mean, self._spread = data.values.mean(), float(data.values.std())
        plain, runs = GaussianProcess(encoder, data, log_hyperparameters, refit=False), data.runs
        for _ in range(REWEIGHTINGS):
            expected = 1 + self._spread / mean * plain.means_if_weighted(runs)
            runs = data.runs / np.maximum(expected[data.config_of], 1 / MAX_TRUST)
        start = plain.kernel.log_hyperparameters.tolist()
        self.process = GaussianProcess(encoder, data._replace(runs=runs), start, refit=refit)
        means = self.process.posterior_means
        self._safest = float((means + z_threshold * self.process.posterior_sds).min())
        self.penalties = self.penalty(means)

    def penalty(self, means: Floats) -> Floats:
        """Return how far the process's predictions exceed the safest."""
        penalty: Floats = self._spread * (means - self._safest).clip(min=0)
        return penalty
