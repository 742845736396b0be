"""Runs that are copies of one another, and how often they mislead a test on pure noise."""

import random

import numpy as np

from shoptune.tuning.evaluation.aggregation import Aggregation
from shoptune.tuning.evaluation.blocks import Blocks, derive_seed
from shoptune.tuning.space.parameter import Parameter
from shoptune.tuning.space.space import Space
from shoptune.tuning.stats.multiple_comparison import standings
from shoptune.tuning.stats.paired_gain import gain
from shoptune.tuning.taguchi.design import Design, Factor
from shoptune.tuning.taguchi.experiment import run_experiment

_IF_ON = {"choices": [1, 2, 3], "when": "a == 1"}
# In each, several rows of the array are one configuration.
DESIGNS = {
    "two conditional factors": ({"a": {"choices": [0, 1]}, "b": _IF_ON, "c": _IF_ON}, None),
    "one conditional factor": (
        {"a": {"choices": [0, 1]}, "b": _IF_ON, "c": {"choices": [1, 2, 3]}},
        None,
    ),
    "an array that is too large": ({name: {"choices": [0, 1]} for name in "abc"}, "L32"),
}


def seedless_rates(instances, aggregate, trials, seeds=30):
    """The target ignores its seed, and no configuration is better on instances at large.

    The comparison has a third contender, which is far worse and does use its seed.
    """
    rng = np.random.default_rng(derive_seed(instances, aggregate))
    numbers, aggregation = np.repeat(np.arange(instances), seeds), Aggregation(aggregate=aggregate)
    better = winners = 0
    for _ in range(trials):
        costs = rng.lognormal(0, 0.5, (2, instances))[:, numbers]
        better += gain(*costs, numbers, aggregation).verdict == "better"
        third = rng.lognormal(3, 0.1, len(numbers))
        winners += not standings(np.vstack([costs, third]), numbers, aggregation).unbeaten
    return {"false better": better / trials, "false winner": winners / trials}


def _noise(seed):
    """Return a `measure` that gives each run a cost which depends on nothing."""
    rng, costs = random.Random(seed), {}

    def measure(configs, blocks):
        for key in ((config, block) for block in blocks for config in configs):
            if key not in costs:
                costs[key] = 100 + rng.gauss(0, 1)
        return np.array([[costs[config, block] for block in blocks] for config in configs])

    return measure


def anova_rates(name, trials):
    """Return for each factor of a design how often its p is below 5%."""
    parameters, array = DESIGNS[name]
    space = Space({key: Parameter(**given) for key, given in parameters.items()})
    design = Design([Factor.of(key, given["choices"]) for key, given in parameters.items()], array)
    blocks, found = Blocks([""], 1, "calibration").take(3), dict.fromkeys(parameters, 0)
    for trial in range(trials):
        measure = _noise(derive_seed(name, trial))
        for row in run_experiment(
            measure, Aggregation(), space, design, blocks, statistic="mean"
        ).anova:
            if row["source"] in found:
                found[row["source"]] += row["p"] is not None and row["p"] < 0.05
    return {factor: count / trials for factor, count in found.items()}
