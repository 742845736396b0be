"""Two objectives, or a constraint, on tables: `python benchmarks/few_runs/trade_offs.py --help`.

The peers' results are kept in trade_off_peers.jsonl. SMAC needs a Python of its own to run this.
"""

import argparse
import sys
from itertools import product
from pathlib import Path

import pandas as pd
from trade_off_peers import FRONT_PEERS, constrained_tpe
from trade_off_tasks import NAMES, task_named

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))
from common import Results  # noqa: E402
from ratios import log_means, log_ratios, with_interval  # noqa: E402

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


def report(rows):
    keys = ("tuner", "kind", "task", "seed", "budget")
    frame = pd.DataFrame(dict(zip(keys, key, strict=True)) | row for key, row in rows.items())
    for (kind, budget), part in frame.groupby(["kind", "budget"]):
        print(f"\n{kind}, {budget} runs")
        logarithms = {tuner: log_means(own, "task") for tuner, own in part.groupby("tuner")}
        column = "feasible" if kind == "constraint" else "members"
        table = part.astype({column: float}).groupby("tuner")[[column]].mean().round(2)
        table["studies"] = part.groupby("tuner").size()
        table["regret"] = {tuner: with_interval(own) for tuner, own in logarithms.items()}
        if (ours := logarithms.get("shoptune")) is not None:
            table["ours over its"] = {
                tuner: with_interval(log_ratios(ours, own)) for tuner, own in logarithms.items()
            }
        print(table.to_string())
        print(part.pivot_table("regret", "tuner", "task").round(1).to_string())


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
    own, kept = Results("trade_offs"), Results("trade_off_peers", HERE)
    for name, seed, kind, tuner in product(wanted.tasks, wanted.seeds, wanted.kinds, wanted.tuners):
        key = (tuner, kind, name, seed)
        if tuner == "shoptune":
            for budget in wanted.budgets:
                own.get((*key, budget), own_trial, *key, budget)
        elif tuner in PEERS[kind]:
            missing = [budget for budget in wanted.budgets if (*key, budget) not in kept.rows]
            for budget, row in zip(missing, peers_trial(*key, missing), strict=True):
                kept.get((*key, budget), dict, row)
    report(kept.rows | own.rows)


if __name__ == "__main__":
    main()
