"""A tuning problem, and short ways to write its parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from shoptune.tuning.evaluation.aggregation import Aggregation
from shoptune.tuning.space.parameter import Parameter
from shoptune.tuning.space.space import Space

# Instances are numbers, and those for scoring begin here.
FIRST_TEST = 101


@dataclass(frozen=True)
class Scenario:
    """A space and a solver.

    Attributes:
        cost: Takes parameters, an instance and a seed. It gives None for a crash.
        expected: For a synthetic solver, the cost on an instance without its noise.
        test: How many unseen instances score a winner, and with how many seeds each.
    """

    parameters: dict
    cost: Callable
    expected: Callable | None = None
    forbidden: tuple = ()
    aggregation: Aggregation = field(default_factory=Aggregation)
    train: range = range(1, 31)
    test: tuple = (40, 8)

    @property
    def space(self):
        return Space({name: Parameter(**p) for name, p in self.parameters.items()}, self.forbidden)

    @property
    def defaults(self):
        """The configuration from which every tuner starts, or None."""
        known = all("default" in given for given in self.parameters.values())
        return self.space.complete({}) if known else None

    def penalised(self, cost):
        """Charge a run that reaches the cut-off its penalty, as the aggregation does."""
        limit = self.aggregation.limit
        return (
            self.aggregation.penalty * limit if limit and (cost is None or cost >= limit) else cost
        )

    def score(self, params):
        """Return the cost on unseen instances, by the aggregation. A crash makes it infinite."""
        instances, seeds = range(FIRST_TEST, FIRST_TEST + self.test[0]), range(self.test[1])
        if self.expected:
            costs = [self.expected(params, instance) for instance in instances]
        else:
            costs = [
                self.penalised(self.cost(params, i, 1000 * i + s)) for i in instances for s in seeds
            ]
        if None in costs:
            return math.inf
        mean = (
            np.mean(costs) if self.aggregation.aggregate == "mean" else np.exp(np.log(costs).mean())
        )
        return float(mean)


def real(low=0.0, high=1.0, **more):
    return {"type": "float", "range": (low, high), **more}


def whole(low, high, **more):
    return {"type": "int", "range": (low, high), **more}


def one_of(choices, **more):
    return {"choices": tuple(choices), **more}


def first_of(*choices, **more):
    """Return a choice among texts, of which the first is the default."""
    return one_of(map(str, choices), default=str(choices[0]), **more)


def switches(on="", off=""):
    """Return switches with the values "on" and "off", named under their defaults."""
    return {name: first_of("on", "off") for name in on.split()} | {
        name: first_of("off", "on") for name in off.split()
    }
