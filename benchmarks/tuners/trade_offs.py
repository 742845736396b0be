"""Two objectives, or a constraint, on real solvers: `python benchmarks/tuners/trade_offs.py -h`.

No true front is known, so the best that all tuners' winners reach on unseen instances stands in.
SMAC_PYTHON names a Python that has SMAC.
"""

import argparse
import random
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
import optuna
from peers import parego, suggest
from real import lightgbm, osqp
from run import Results, in_own_process
from scenario import FIRST_TEST, Scenario, real

# isort: split
from reports.trade_offs import SIZE_LIMITS

import shoptune

TRAIN, TEST = range(1, 31), range(FIRST_TEST, FIRST_TEST + 30)
# A peer's trial runs on so many shared instances: one or two of each of the solver's three kinds.
INSTANCES_A_TRIAL = {100: 3, 300: 6}


class Solver(NamedTuple):
    """`values` gives a run's cost and size, or None. `limit` is on the size's plain mean."""

    parameters: dict
    values: Callable
    limit: float


TOLERANCE = {"tolerance": real(1e-7, 0.1, log=True, default=1e-3)}
SOLVERS = {
    "lightgbm": Solver(lightgbm.PARAMETERS, lightgbm.loss_and_leaves, SIZE_LIMITS["lightgbm"]),
    "osqp": Solver(osqp.PARAMETERS | TOLERANCE, osqp.residual_and_iterations, SIZE_LIMITS["osqp"]),
}
TPE = partial(optuna.samplers.TPESampler, multivariate=True, group=True)


def ours(solver, kind, runs, seed):
    keys = {"objectives": ["cost", "size"]}
    if kind == "constraint":
        keys = {"constraints": [f"size <= {solver.limit}"]}
    options = {"runs": runs, "seed": seed, "instances": list(map(str, TRAIN))}
    tuner = shoptune.Tuner(solver.parameters, changes=keys | {"stages": ["search"]}, **options)
    while not tuner.done:
        trial = tuner.ask()
        values = solver.values(trial.params, int(trial.instance), trial.seed)
        tuner.tell(trial, values and dict(zip(("cost", "size"), values, strict=True)))
    result = tuner.result()
    return [member["params"] for member in result.pareto] or [result.best]


def peer(sampler, solver, kind, runs, seed):
    """It minimises the mean logarithms, and starts from the defaults."""
    scenario, rng = Scenario(solver.parameters, solver.values), random.Random(seed)
    first = 1 + 3 * rng.randrange(len(TRAIN) // 3 - 1)
    blocks = [(first + i, rng.randrange(1, 2**31)) for i in range(INSTANCES_A_TRIAL[runs])]

    def objective(trial):
        params = dict(scenario.space.build(lambda name, p, _: suggest(trial, name, p)))
        values = [solver.values(params, *block) for block in blocks]
        values = np.array([each or (1e9, 1e9) for each in values])
        if kind == "front":
            return np.log(values).mean(axis=0).tolist()
        trial.set_constraint("size", values[:, 1].mean() - solver.limit)
        return np.log(values[:, 0]).mean()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    directions = ["minimize"] * (2 if kind == "front" else 1)
    study = optuna.create_study(sampler=sampler(seed=seed), directions=directions)
    study.enqueue_trial(dict(scenario.defaults))
    study.optimize(objective, runs // len(blocks))
    if kind == "front":
        return [trial.params for trial in study.best_trials]
    return [min(study.trials, key=lambda t: (max(t.constraints["size"], 0), t.value)).params]


def smac(solver, kind, runs, seed):
    """It races its configurations on the instances itself."""
    return parego(Scenario(solver.parameters, None, train=TRAIN), solver.values, runs, seed)


TUNERS = {
    "shoptune": ours,
    "tpe": partial(peer, TPE),
    "nsga2": partial(peer, optuna.samplers.NSGAIISampler),
    "parego": smac,
}
ONLY_FOR_FRONTS = ("nsga2", "parego")


def results_of(tuner):
    return Results("trade_offs_solvers" if tuner == "shoptune" else "trade_offs_solvers_peers")


@cache
def scored(name, items):
    """Return the mean logarithms and the mean size on the unseen instances; None after a crash."""
    values = [SOLVERS[name].values(dict(items), instance, instance) for instance in TEST]
    if None in values:
        return None
    return np.r_[np.log(values).mean(axis=0), np.mean(values, axis=0)[1]].round(4).tolist()


def trial(name, kind, runs, tuner, seed):
    found = TUNERS[tuner](SOLVERS[name], kind, runs, seed)
    return list(filter(None, (scored(name, tuple(params.items())) for params in found)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuners", nargs="*", default=["shoptune"], choices=TUNERS)
    parser.add_argument("--budgets", nargs="+", type=int, default=(100, 300), choices=(100, 300))
    parser.add_argument("--seeds", nargs="+", type=int, default=range(1, 11))
    wanted = parser.parse_args()
    cells = product(SOLVERS, ("front", "constraint"), wanted.budgets, wanted.tuners)
    for seed, (name, kind, runs, tuner) in product(wanted.seeds, cells):
        if kind == "front" or tuner not in ONLY_FOR_FRONTS:
            key = name, kind, runs, tuner, seed
            in_own_process(results_of(tuner).get, key, trial, *key)


if __name__ == "__main__":
    main()
