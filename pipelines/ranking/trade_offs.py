"""What some runs show of several objectives, and of the constraints."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from shoptune.pipelines.ranking.front import estimated_means
from shoptune.pipelines.targets.objectives import StudyObjective
from shoptune.tuning.array_types import Floats
from shoptune.tuning.core.trial import Run
from shoptune.tuning.evaluation.aggregation import numbered
from shoptune.tuning.evaluation.constraint import Constraint
from shoptune.tuning.evaluation.instance_levels import adjusted_means

# The hypervolume is measured in the ranges that the objectives had in so many first runs.
FIRST_RUNS = 10


class TradeOffs:
    """The means and the broken constraints in some of a study's runs, given in their order.

    Attributes:
        broken: The configurations whose runs break constraints, each with those.
        means: By configuration, the estimate of each objective and of each constrained mean.
    """

    def __init__(
        self,
        runs: Sequence[Run],
        objectives: Sequence[StudyObjective],
        constraints: Sequence[Constraint],
    ) -> None:
        self._objectives = objectives
        self._runs = [run for run in runs if not run.outcome.status.is_partial]
        self.means = estimated_means(self._runs, objectives)
        self.broken: dict[int, list[Constraint]] = {}
        if not self._runs:
            return
        for constraint in constraints:
            for config, figure in self._figures(constraint).items():
                if constraint.share is None:
                    self.means[config].setdefault(constraint.name, constraint.sign * figure)
                if figure > constraint.bound:
                    self.broken.setdefault(config, []).append(constraint)

    def hypervolume(self) -> float:
        """Return the volume that the feasible dominate.

        In each objective 0 is the best of the first good runs, and 1 the worst. So a front that
        matches their best in all has 1, and a better one has more.
        """
        from shoptune.solvers import fronts  # a slow import, which one objective never needs

        first = [self._values(run) for run in self._runs if run.outcome.is_good][:FIRST_RUNS]
        first = [values for values in first if np.isfinite(values).all()]
        rows = [
            [means[each.name] for each in self._objectives]
            for config, means in self.means.items()
            if config not in self.broken
        ]
        if not (first and (rows := [row for row in rows if None not in row])):
            return 0.0
        signed = np.array(rows) * [each.sign for each in self._objectives]
        ideal, nadir = np.min(first, axis=0), np.max(first, axis=0)
        return fronts.hypervolume(fronts.normalised(signed, ideal, nadir))

    def _values(self, run: Run) -> Floats:
        return np.array([each.value(run.outcome) for each in self._objectives])

    def _figures(self, constraint: Constraint) -> dict[int, float]:
        configs = [run.trial.config_id for run in self._runs]
        values = constraint.penalised(np.array([constraint.value(r.outcome) for r in self._runs]))
        if constraint.share is None:
            instances = numbered(run.trial.block.instance for run in self._runs)
            blocks = numbered(run.trial.block for run in self._runs)
            means = adjusted_means(numbered(configs), instances, blocks, values)
            return dict(zip(dict.fromkeys(configs), means.tolist(), strict=True))
        own: dict[int, list[float]] = defaultdict(list)
        for config, value in zip(configs, values, strict=True):
            own[config].append(value)
        return {
            config: constraint.figure(np.array(each), np.zeros(len(each), np.int64))
            for config, each in own.items()
        }
