"""A tuning problem without instances, as people have whose runs are dear."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Task:
    """Costs are minimised. Nothing here imports shoptune, so a peer's Python can run it too.

    Attributes:
        parameters: As in a study file. A condition is `only_if: (parent, values)`.
        expected: Gives the mean cost of some parameters.
        noisy: Gives the cost of one run, from parameters and a generator, if it is not `expected`.
        curve: Gives the cost after each step of a run, if the task has steps.
    """

    parameters: dict
    expected: Callable
    noisy: Callable | None = None
    curve: Callable | None = None

    @property
    def defaults(self):
        """The configuration from which every tuner starts, or None."""
        if all("default" in given for given in self.parameters.values()):
            return self.build(lambda _, given: given["default"])
        return None

    @property
    def length(self):
        """How many steps a full run has."""
        return len(self.curve(self.at([0.5] * len(self.parameters))))

    def cost(self, params, seed):
        """Two configurations share no noise, even under one seed."""
        if self.noisy is None:
            return self.expected(params)
        return self.noisy(params, random.Random(f"{seed} {sorted(params.items())}"))

    def build(self, pick):
        """Return the values that `pick(name, given)` has for the parameters that are on."""
        params = {}
        for name, given in self.parameters.items():
            parent, values = given.get("only_if", (None, None))
            if parent is None or params[parent] in values:
                params[name] = pick(name, given)
        return params

    def at(self, fractions):
        """Return the configuration at a point of the unit cube."""
        by_name = dict(zip(self.parameters, fractions, strict=True))
        return self.build(lambda name, given: _value_at(given, by_name[name]))


def _value_at(given, fraction):
    if choices := given.get("choices"):
        return choices[min(int(fraction * len(choices)), len(choices) - 1)]
    low, high = given["range"]
    if given["type"] == "int":
        return min(math.floor(_between(low, high + 1, fraction, given)), high)
    return _between(low, high, fraction, given)


def _between(low, high, fraction, given):
    return low * (high / low) ** fraction if given.get("log") else low + fraction * (high - low)


def number(kind, low, high, **more):
    return {"type": kind, "range": (low, high), **more}


def without_defaults(parameters):
    return {
        name: {key: value for key, value in given.items() if key != "default"}
        for name, given in parameters.items()
    }
