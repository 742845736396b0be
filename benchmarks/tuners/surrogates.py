"""Stand-ins for the real solvers, fitted to their recorded runs, which answer in microseconds.

Boosted trees predict a run's log cost. Its noise is the error that they made, out of fold, on a
recorded run with a like prediction. So poor configurations vary and time out as they really do.
"""

import random
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import lightgbm
import numpy as np
from scenario import FIRST_TEST

from shoptune.tuning.search.model.encoding import UnitCubeEncoder

RECORDED, FITTED = Path(__file__).parent / "recorded", Path("runs", "benchmarks", "surrogates")
# A recorded value is one of so many places in its range. The next code stands for the default.
PLACES = 63
IGNORE_SEEDS = ("osqp",)
TREES = {
    "num_iterations": 500, "learning_rate": 0.04, "num_leaves": 48, "min_data_in_leaf": 25,
    "feature_fraction": 0.7, "max_bin": 127, "lambda_l2": 5, "deterministic": True,
    "force_col_wise": True, "num_threads": 1, "verbose": -1,
}  # fmt: skip
FOLDS, LIKE_RUNS = 3, 1000


class Runs:
    """Recorded runs of one solver, with each configuration as a row of codes."""

    def __init__(self, scenario, codes, instances, logs):
        self.encoder = UnitCubeEncoder(scenario.space)
        self.codes, self.instances = codes, instances
        # A crash counts as the worst run, and a time-out as twice the limit.
        limit, logs = scenario.aggregation.limit, logs.astype(float)
        self.logs = logs.clip(max=np.log(2 * limit) if limit else logs[logs < np.inf].max())
        totals, counts = np.bincount(instances, self.logs), np.bincount(instances)
        self.levels = totals / counts.clip(min=1)

    def features(self, points, instances):
        return np.column_stack([points, instances, self.levels[instances]])

    @cached_property
    def rows(self):
        points = self.encoder.masked(points_of(self.encoder, self.codes))
        return self.features(points, self.instances)

    def trees(self, kept=slice(None)):
        """Fit the log cost less its instance's mean."""
        excess = self.logs - self.levels[self.instances]
        instance = [len(self.encoder.names)]
        data = lightgbm.Dataset(self.rows[kept], excess[kept], categorical_feature=instance)
        return lightgbm.train(TREES, data)

    def errors(self):
        """Return predictions out of fold, in rising order, and below them their errors."""
        folds, predicted = np.arange(len(self.logs)) % FOLDS, np.empty(len(self.logs))
        for fold in range(FOLDS):
            predicted[folds == fold] = self.trees(folds != fold).predict(self.rows[folds == fold])
        errors = self.logs - self.levels[self.instances] - predicted
        return np.array([predicted, errors])[:, predicted.argsort()]


def points_of(encoder, codes):
    return encoder.snapped(np.where(codes == PLACES, encoder.defaults, (codes + 0.5) / PLACES))


def surrogate(name, scenario):
    """Return the scenario with its stand-in, which scores on the training instances' true means."""
    runs = Runs(scenario, **np.load(RECORDED / f"{name}.npz"))
    trees_file, errors_file = FITTED / f"{name}.txt", FITTED / f"{name}.npy"
    if not errors_file.exists():
        FITTED.mkdir(parents=True, exist_ok=True)
        runs.trees().save_model(trees_file)
        np.save(errors_file, runs.errors())
    trees, (predictions, errors) = lightgbm.Booster(model_file=trees_file), np.load(errors_file)
    aggregation, lowest, highest = scenario.aggregation, runs.logs.min(), runs.logs.max()

    def possible_costs(params, instance):
        points = runs.encoder.points([runs.encoder.space.complete(params)])
        excess = trees.predict(runs.features(points, [instance]), num_threads=1)[0]
        first = np.clip(
            predictions.searchsorted(excess) - LIKE_RUNS // 2, 0, len(errors) - LIKE_RUNS
        )
        logs = runs.levels[instance] + excess + errors[first : first + LIKE_RUNS]
        return np.exp(logs.clip(lowest, highest))

    def cost(params, instance, seed):
        draw = (sorted(params.items()), instance, None if name in IGNORE_SEEDS else seed)
        return float(random.Random(str(draw)).choice(possible_costs(params, instance)))

    def expected(params, instance):
        costs = possible_costs(params, scenario.train[instance - FIRST_TEST])
        if aggregation.limit:
            costs[costs >= aggregation.limit] = aggregation.penalty * aggregation.limit
        return costs.mean() if aggregation.aggregate == "mean" else np.exp(np.log(costs).mean())

    return replace(scenario, cost=cost, expected=expected, test=(len(scenario.train), 1))
