"""Tables of real trainings with two objectives, whose true fronts can be listed.

The first is the percent of errors, and the second the seconds of training (HPOBench) or the
network's size (NAS-Bench-201). A run gives one of the recorded repeats at random.
"""

import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import moocore
import numpy as np
import tables
from task import Task

NAMES = (*tables.HPOBENCH, *tables.NASBENCH)
# Under the constraint, this share of all configurations is feasible.
FEASIBLE_SHARE = 0.15
REFERENCE = 1.1


@dataclass(frozen=True)
class TradeOff:
    """`repeats` gives some parameters' pairs of values, and `means` has every configuration's."""

    task: Task
    repeats: Callable
    means: np.ndarray

    @property
    def limit(self):
        """It lies between two sizes, so that rounding cannot matter."""
        return 1.0001 * float(np.quantile(self.means[:, 1], FEASIBLE_SHARE))

    def run(self, params, seed):
        rng = random.Random(f"{seed} {sorted(params.items())}")
        return tuple(map(float, rng.choice(self.repeats(params))))

    def missed_volume(self, members):
        """Return the percent of the true front's volume that some parameters' means lack."""
        front = moocore.filter_dominated(self.means)
        found = np.array([self.repeats(params).mean(axis=0) for params in members])
        own, whole = (
            moocore.hypervolume((each - front.min(axis=0)) / np.ptp(front, axis=0), ref=REFERENCE)
            for each in (found, front)
        )
        return 100 * (1 - own / whole)

    def judged(self, params):
        """A regret is 0 for the best feasible one, or a better, and 100 for their median."""
        error, size = self.repeats(params).mean(axis=0)
        errors = self.means[self.means[:, 1] <= self.limit, 0]
        regret = 100 * max(error - errors.min(), 0) / (np.median(errors) - errors.min())
        return {"regret": float(regret), "feasible": bool(size <= self.limit)}


@lru_cache(1)
def task_named(name):
    is_network = name in tables.NASBENCH
    table, parameters, key_of = (tables.nasbench_table if is_network else tables.hpobench_table)(
        name
    )
    second, full_marks = ("model_size", 100) if is_network else ("train_time", 1)

    def pairs(row):
        errors = 100 * (1 - np.array(row["val_acc"], float) / full_marks)
        return np.column_stack([errors, np.resize(row[second], len(errors))])

    def repeats(params):
        return pairs(table[key_of(params)])

    means = np.array([pairs(row).mean(axis=0) for row in table.values()])
    return TradeOff(Task(parameters, lambda params: repeats(params)[:, 0].mean()), repeats, means)
