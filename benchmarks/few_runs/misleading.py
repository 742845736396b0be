"""Hartmann's functions with curves whose early values mislead. A full run ends at the function."""

import functions
import numpy as np
from task import Task

STEPS = 48
# How much of a curve's lag is left after each step.
LEFT = 1 - np.arange(1, STEPS + 1) / STEPS


def reversed_lag(x, cost):
    """The better a run ends, the worse it begins."""
    return 1 - 2 * cost


def unrelated_lag(x, cost):
    """A run begins as the mirrored function would have it, which knows nothing of its end."""
    return 8 + 2 * functions.hartmann(1 - x) - cost


def lag_of_the_best(x, cost):
    """Early values tell the truth, except that the best sixth of the range begins worst of all."""
    least = functions.FUNCTIONS[f"hartmann{len(x)}"][2]
    return 1 + 5 / (1 + np.exp(10 * (cost - least * 5 / 6)))


def lag_of_weights(x, cost):
    """The fidelity of Kandasamy et al. (2017), made poor: each weight begins 1 lower."""
    steepness, centres = map(np.array, functions.HARTMANN[len(x)])
    return np.exp(-(steepness * (x - centres / 10_000) ** 2).sum(axis=1)).sum()


LAGS = {
    "lower weights": lag_of_weights,
    "reversed": reversed_lag,
    "unrelated": unrelated_lag,
    "late best": lag_of_the_best,
}
NAMES = tuple(f"{function}, {lag}" for lag in LAGS for function in ("hartmann3", "hartmann6"))


def task_named(name):
    function, lag = name.split(", ")
    plain = functions.exact(function)

    def curve(params):
        x, cost = np.array([params[each] for each in plain.parameters]), plain.expected(params)
        return (cost + LAGS[lag](x, cost) * LEFT).tolist()

    return Task(plain.parameters, plain.expected, curve=curve)
