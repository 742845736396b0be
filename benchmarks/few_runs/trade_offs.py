"""Two objectives, or a constraint, on tables: `python benchmarks/few_runs/trade_offs.py --help`.

SMAC needs a Python of its own to run this.
"""

import argparse
import sys
from itertools import product
from pathlib import Path

from trade_off_peers import FRONT_PEERS, constrained_tpe
from trade_off_tasks import NAMES, task_named

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import Results

BUDGETS = (100, 300)
PEERS = {"front": FRONT_PEERS, "constraint": {"tpe": constrained_tpe}}


def shoptune(kind, problem, budget, seed):
    """It is not told which values have noise. `confirm` chooses nothing, and is left out."""
    from shoptune import Tuner

    keys = {"stages": ["search"], "objectives": ["cost", "size"]}
    if kind == "constraint":
        keys = {"stages": ["search"], "constraints": [f"size <= {problem.limit}"]}
    tuner = Tuner(problem.task.parameters, runs=budget, seed=seed, changes=keys)
    while not tuner.done:
        trial = tuner.ask()
        error, size = problem.run(trial.params, trial.seed)
        tuner.tell(trial, {"cost": error, "size": size})
    result = tuner.result()
    return result.best if kind == "constraint" else [each["params"] for each in result.pareto]


def judged(kind, problem, found):
    if kind == "constraint":
        return problem.judged(found)
    return {"regret": problem.missed_volume(found), "members": len(found)}


def own_trial(_, kind, name, seed, budget):
    problem = task_named(name)
    return judged(kind, problem, shoptune(kind, problem, budget, seed))


def peers_trial(tuner, kind, name, seed, budgets):
    problem = task_named(name)
    return [judged(kind, problem, found) for found in PEERS[kind][tuner](problem, budgets, seed)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--tuners", nargs="*", default=["shoptune"], choices=["shoptune", *FRONT_PEERS]
    )
    parser.add_argument("--kinds", nargs="+", default=list(PEERS), choices=PEERS)
    parser.add_argument("--tasks", nargs="+", default=NAMES, choices=NAMES)
    parser.add_argument("--budgets", nargs="+", type=int, default=BUDGETS)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(1, 11))
    wanted = parser.parse_args()
    own, peers = Results("trade_offs_tables"), Results("trade_offs_tables_peers")
    for name, seed, kind, tuner in product(wanted.tasks, wanted.seeds, wanted.kinds, wanted.tuners):
        key = (tuner, kind, name, seed)
        if tuner == "shoptune":
            for budget in wanted.budgets:
                own.get((*key, budget), own_trial, *key, budget)
        elif tuner in PEERS[kind]:
            missing = [budget for budget in wanted.budgets if (*key, budget) not in peers.rows]
            for budget, row in zip(missing, peers_trial(*key, missing), strict=True):
                peers.get((*key, budget), dict, row)


if __name__ == "__main__":
    main()
