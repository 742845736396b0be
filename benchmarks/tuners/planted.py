"""Wide spaces in which few parameters matter: `python benchmarks/tuners/planted.py`."""

import argparse
import math
import random
import time
from itertools import product

from ours import searched
from run import Results
from scenario import Scenario, one_of, real, whole

from shoptune.tuning.search.explain.importance import importance
from shoptune.tuning.search.explain.worth import worth_of_changes
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.training_window import fit_surrogate, training_window

PARAMETERS, PLANTED, NOISE = 300, 10, 0.1


def planted(seed, parameters=PARAMETERS):
    """Return a scenario, and the best values of the parameters that matter.

    Each of them is worth 3 to 12% of the cost. The others have their best value as the default,
    and a third of them cost up to 1% when they are moved far from it.
    """
    rng, kinds, effects, best = random.Random(seed), {}, {}, {}
    matter = rng.sample(range(parameters), PLANTED)
    for number in range(parameters):
        name, kind = f"p{number}", rng.choice(("switch", "choice", "real", "whole"))
        size = (
            rng.uniform(0.03, 0.12) if number in matter else rng.choice((0, 0, 0.01 * rng.random()))
        )
        make = _choice if kind in ("switch", "choice") else _number
        kinds[name], effects[name], optimum = make(rng, kind, size, moved=number in matter)
        if number in matter:
            best[name] = optimum

    def expected(params, instance):
        size = 10 ** random.Random(instance).uniform(1, 3)
        return size * math.exp(sum(effect(params[name]) for name, effect in effects.items()))

    def cost(params, instance, run_seed):
        draw = random.Random(f"{run_seed} {instance} {params}")
        return expected(params, instance) * draw.lognormvariate(0, NOISE)

    return Scenario(kinds, cost, expected), best


def _choice(rng, kind, size, *, moved):
    options = ["a", "b"] if kind == "switch" else ["a", "b", "c", "d"]
    default, other = rng.sample(options, 2)
    best = other if moved else default
    tolls = {each: size * rng.uniform(0.5, 1.5) for each in options} | {default: size, best: 0}
    return one_of(options, default=default), tolls.get, best


def _number(rng, kind, size, *, moved):
    """A bowl that levels off. A whole number is on a log scale."""
    usual = rng.uniform(0.15, 0.85)
    best = (usual + rng.uniform(0.3, 0.7)) % 1 if moved else usual
    reach = abs(usual - best) if moved else 0.5
    place, value = (
        (float, float)
        if kind == "real"
        else (lambda n: math.log10(n) / 4, lambda x: round(10 ** (4 * x)))
    )
    domain = (
        real(default=value(usual))
        if kind == "real"
        else whole(1, 10**4, log=True, default=value(usual))
    )
    return domain, lambda given: size * min(((place(given) - best) / reach) ** 2, 2), value(best)


def trial(seed, parameters, runs):
    """Search once, and hold the winner and what is said of it against the truth."""
    scenario, best = planted(seed, parameters)
    began = time.process_time()
    found = searched(scenario, scenario.cost, runs, seed)
    own, winner, table = time.process_time() - began, found.ranking[0], found.table

    def true(params):
        return scenario.expected(params, 1)

    defaults, encoder = scenario.defaults, UnitCubeEncoder(scenario.space)
    surrogate = fit_surrogate(table, encoder, found.hyperparameters)
    shares, influential = importance(surrogate)
    worth = worth_of_changes(training_window(table), scenario.aggregation, surrogate, winner)
    true_worth = {n: 100 * (true({**winner, n: defaults[n]}) / true(winner) - 1) for n in worth}
    covered = [each["low"] <= true_worth[name] <= each["high"] for name, each in worth.items()]
    return {
        "share of the gain": (true(defaults) - true(winner))
        / (true(defaults) - true({**defaults, **best})),
        "changed": len(scenario.space.changes(winner)),
        "in the top ten": len(best.keys() & list(shares)[:PLANTED]),
        "shown rightly": len(best.keys() & influential),
        "shown wrongly": len(influential - best.keys()),
        "worth covered": sum(covered) / len(covered) if covered else math.nan,
        "ms a run": 1000 * own / runs,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parameters", nargs="+", type=int, default=[100, PARAMETERS])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(11, 21))
    wanted, results = parser.parse_args(), Results("planted")
    for seed, parameters in product(wanted.seeds, wanted.parameters):
        key = (seed, parameters, wanted.runs)
        results.get(key, trial, *key)


if __name__ == "__main__":
    main()
