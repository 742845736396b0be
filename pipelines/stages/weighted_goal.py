"""Several objectives as the one cost that a search takes."""

import math
from collections.abc import Sequence

import numpy as np

from shoptune.pipelines.stages.measuring import require_good_run, values_of
from shoptune.pipelines.study import Study
from shoptune.tuning.core.history import History
from shoptune.tuning.core.stages import EVIDENCE
from shoptune.tuning.errors import RunError
from shoptune.tuning.evaluation.outcome import Outcome
from shoptune.tuning.search.model.evidence import Goal


def weighted_goal(study: Study, history: History, step: int, weights: Sequence[float]) -> Goal:
    """Return the cost that weighs the objectives, each in units of its spread in earlier steps.

    An objective whose values have one sign is taken on a log scale, so instances' sizes cancel.
    """
    earlier = history.in_order(EVIDENCE, before=step)
    runs = [(run.trial.block, values_of(study, run.outcome)) for run in earlier]
    runs = [(block, values) for block, values in runs if np.isfinite(values).all()]
    if not runs:
        require_good_run(history)
        raise RunError("objectives: no run so far has a finite value of each")
    table, instances = (
        np.array([values for _, values in runs]),
        np.array([b.instance for b, _ in runs]),
    )
    logged = (table > 0).all(axis=0) | (table < 0).all(axis=0)

    def scaled(values: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.where(logged, np.sign(table[0]) * np.log(np.abs(values) + 1e-300), values)

    within = [
        part - part.mean(axis=0)
        for part in (scaled(table[instances == n]) for n in dict.fromkeys(instances))
    ]
    spread = np.vstack(within).std(axis=0) + 1e-12
    centre = scaled(table).mean(axis=0)

    def cost(outcome: Outcome) -> float:
        if not np.isfinite(values := values_of(study, outcome)).all():
            return math.inf
        # The search takes the logs of positive costs, and so gets the weighted sum back.
        return math.exp(
            np.clip(0.01 * np.dot(weights, (scaled(values) - centre) / spread), -600, 600)
        )

    return Goal(cost)
