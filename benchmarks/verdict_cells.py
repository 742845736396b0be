"""Simulated costs with a known truth, and how often the verdict on them is right.

A cell is one kind of costs. Its trials go through `gain` and `standings`, which are what the
stages `confirm` and `compare` use.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import stats

from shoptune.tuning.evaluation.aggregation import Aggregation
from shoptune.tuning.evaluation.blocks import derive_seed
from shoptune.tuning.stats.multiple_comparison import standings
from shoptune.tuning.stats.paired_gain import gain

# Each draws positive costs whose mean is in proportion to `level`.
NOISES = {
    "normal": lambda rng, level, shape: level * rng.normal(1, 0.1, shape),
    "lognormal 0.5": lambda rng, level, shape: level * rng.lognormal(0, 0.5, shape),
    "lognormal 1.5": lambda rng, level, shape: level * rng.lognormal(0, 1.5, shape),
    "counts": lambda rng, level, shape: rng.poisson(4 * level, shape) / 4,
    "tied": lambda rng, level, shape: 1 + (rng.random(shape) < 0.15 * level**4),
}
# Each turns such costs, and their instances' numbers, into what is minimised.
SIGNS = {
    "minimised": lambda costs, _: costs,
    "maximised": lambda costs, _: -costs,
    "negative": lambda costs, _: costs - 1000,
    "zero": lambda costs, instances: np.where(instances % 3 == 0, np.maximum(costs - 1, 0), costs),
    "mixed": lambda costs, _: costs - 1.05,
}
TRUTH_INSTANCES = 60_000


@dataclass(frozen=True)
class Cell:
    instances: int
    seeds: int
    noise: str
    sizes: int
    sign: str
    failures: float
    aggregate: str

    @property
    def numbers(self):
        return np.repeat(np.arange(self.instances), self.seeds)

    @property
    def planted(self):
        """The level of the tuned side: a gain of 20%."""
        return 1.2 if self.sign == "maximised" else 0.8

    def draw(self, rng, levels, numbers, kinds):
        """Return a row of costs for each level. Instances that share a number share a size."""
        shape = (len(levels), len(numbers))
        costs = NOISES[self.noise](rng, np.array(levels)[:, None], shape)
        sizes = self.sizes ** (kinds / (self.instances - 1))
        costs = SIGNS[self.sign](costs, kinds) * sizes
        return np.where(rng.random(shape) < self.failures, np.inf, costs)

    def truth(self, rng):
        """Return the planted gain by unit, as very many instances of the cell's kinds show it.

        It is 20% where the planted factor is all that differs. Failures on both sides dilute it,
        and zeros, ties and shifts change it.
        """
        if (self.failures, self.sign) in [(0, "minimised"), (0, "maximised")] and (
            "normal" in self.noise
        ):
            return {"percent": 20.0}
        count = TRUTH_INSTANCES // self.instances * self.instances
        numbers = np.repeat(np.arange(count), self.seeds)
        costs = self.draw(rng, [self.planted, 1], numbers, numbers % self.instances)
        found = gain(*costs, numbers, Aggregation(aggregate=self.aggregate))
        difference = found.baseline - found.tuned
        return {"cost": difference, "percent": 100 * difference / abs(found.baseline)}


def cells(instances):
    crossed = product(instances, (1, 5), NOISES, (1, 1000), SIGNS, (0, 0.1), ("relative", "mean"))
    return [Cell(*values) for values in crossed]


def rates(cell, trials, contenders=2, seed=0):
    """Return how often each thing happened in a cell's trials."""
    rng, numbers = np.random.default_rng(derive_seed(cell, seed)), cell.numbers
    aggregation, truth = Aggregation(aggregate=cell.aggregate), cell.truth(rng)
    rows, logs = [], []
    for _ in range(trials):
        tuned, *alike = cell.draw(rng, [cell.planted] + [1] * contenders, numbers, numbers)
        null = gain(alike[0], alike[1], numbers, aggregation).verdict
        found = gain(tuned, alike[0], numbers, aggregation)
        missed = False
        if found.low is not None and found.unit in truth:
            missed = not found.low - 1e-9 <= truth[found.unit] <= found.high + 1e-9
        rows.append(
            {
                "false better": null == "better",
                "false worse": null == "worse",
                "false winner": not standings(np.array(alike), numbers, aggregation).unbeaten,
                "no interval": found.low is None,
                "missed": missed,
                "missed unwarned": missed and not found.fragile,
                "warned": found.fragile,
                "found": found.verdict == "better",
            }
        )
        logs.append([tuned, alike[0]])
    shares = {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}
    return shares | {"found by t": _t_test_power(cell, np.array(logs))}


def _t_test_power(cell, costs):
    """Return how often SciPy's paired t test on the logs finds the gain, where there are logs."""
    if not cell.noise.startswith("lognormal") or cell.failures:
        return None
    if cell.sign not in ("minimised", "maximised"):
        return None
    logs = np.sign(costs) * np.log(abs(costs))
    if cell.instances >= 5:
        logs = logs.reshape(len(logs), 2, cell.instances, cell.seeds).mean(axis=-1)
    test = stats.ttest_rel(logs[:, 0], logs[:, 1], axis=-1, alternative="less")
    return float(np.mean(test.pvalue < 0.025))
