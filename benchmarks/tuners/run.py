"""Tuners against each other at equal budgets: `python benchmarks/tuners/run.py --help`.

SMAC_PYTHON and CRACE_PYTHON name Pythons that have those two peers.
"""

import argparse
import importlib
import multiprocessing
import os
import sys
import time
from functools import cache
from itertools import product
from pathlib import Path

import real
from ours import shoptune
from peers import PEERS

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import Results

TUNERS = {"shoptune": shoptune, **PEERS}
SYNTHETIC = (
    "smooth", "plateau", "deep", "wide", "noisy", "crashing", "swarm", "genetic", "annealing",
)  # fmt: skip
SURROGATES = tuple(f"{name}-surrogate" for name in real.NAMES if name not in real.HELD_OUT)


def scenario_named(name):
    if name in SURROGATES:
        solver = name.removesuffix("-surrogate")
        return importlib.import_module("surrogates").surrogate(solver, scenario_named(solver))
    if name in real.NAMES:
        return importlib.import_module(f"real.{name}").SCENARIO
    return importlib.import_module("synthetic").SCENARIOS[name]


def results_of(tuner):
    return Results("tuners" if tuner == "shoptune" else "tuners_peers")


def scored(scenario, params):
    """Return the cost on unseen instances, and the CPU time that shows where work was moved."""
    began = sum(os.times()[:4])
    score = scenario.score(params)
    if scenario.expected:
        return {"score": score}
    return {"best": params, "score": score, "seconds": round(sum(os.times()[:4]) - began, 2)}


def trial(tuner, scenario, solve, budget, seed):
    """Tune once, and score the winner."""
    spent = []

    def cost(params, instance, run_seed):
        began = time.process_time()
        value = scenario.penalised(solve(tuple(params.items()), instance, run_seed))
        spent.append(time.process_time() - began)
        return value

    began = time.process_time()
    best = TUNERS[tuner](scenario, cost, budget, seed)
    own = time.process_time() - began - sum(spent)
    allowed = 1.02 * budget if tuner == "crace" else budget  # it finishes the step that it is in
    assert len(spent) <= allowed, f"{tuner} made {len(spent)} runs"
    found = scored(scenario, best)
    return found | {"ms_a_run": 1000 * own / len(spent)} if tuner == "shoptune" else found


def trials(tuner, name, budgets, seed):
    """Some tuners repeat under a larger budget the runs of a smaller, which are then known."""
    scenario = scenario_named(name)
    solve = cache(lambda items, *block: scenario.cost(dict(items), *block))
    for budget in budgets:
        key = (tuner, name, budget, seed)
        results_of(tuner).get(key, trial, tuner, scenario, solve, budget, seed)


def check_solver(name):
    """Stored results hold only while the solver does what it did for them."""
    scenario, key = scenario_named(name), ("defaults", name, 0, 0)
    if scenario.defaults:
        now = results_of("shoptune").get(key, scored, scenario, dict(scenario.defaults))
        then = results_of("peers").get(key, lambda: now)
        if abs(now["score"] / then["score"] - 1) > 1e-3:
            sys.exit(
                f"{name} has changed; delete its lines in tuners_peers.jsonl, and run the peers"
            )


def in_own_process(function, *arguments):
    process = multiprocessing.get_context("fork").Process(target=function, args=arguments)
    process.start()
    process.join()
    if process.exitcode:
        sys.exit(f"{function.__name__}{arguments} failed")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuners", nargs="*", default=["shoptune"], choices=TUNERS)
    parser.add_argument(
        "--scenarios", nargs="+", default=real.NAMES, choices=[*real.NAMES, *SYNTHETIC, *SURROGATES]
    )
    parser.add_argument("--synthetic", dest="scenarios", action="store_const", const=SYNTHETIC)
    parser.add_argument("--surrogates", dest="scenarios", action="store_const", const=SURROGATES)
    parser.add_argument("--budgets", nargs="+", type=int, default=[300, 1000])
    parser.add_argument("--seeds", nargs="+", type=int, default=range(1, 6))
    wanted = parser.parse_args()
    for name in wanted.scenarios:
        in_own_process(check_solver, name)
    for seed, name, tuner in product(wanted.seeds, wanted.scenarios, wanted.tuners):
        done = results_of(tuner).rows
        if missing := [each for each in wanted.budgets if (tuner, name, each, seed) not in done]:
            in_own_process(trials, tuner, name, missing, seed)


if __name__ == "__main__":
    main()
