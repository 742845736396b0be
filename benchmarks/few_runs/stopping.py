"""Stopping trainings early, at equal steps: `python benchmarks/few_runs/stopping.py --help`.

A budget is so many full runs' worth of steps. The peers' results are kept in stopping_peers.jsonl.
SMAC and Syne Tune each need a Python of their own to run this file, with Optuna, pandas and ONNX.
"""

import argparse
import sys
from functools import lru_cache, partial
from itertools import product
from pathlib import Path

import misleading
import pandas as pd
import yahpo
from ours import in_our_words
from stopping_peers import PEERS

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))
from common import Results  # noqa: E402
from ratios import log_means, log_ratios, with_interval  # noqa: E402

# Each family's tasks, and its budgets.
FAMILIES = {
    "lcbench": (yahpo.TASKS["lcbench"], (10, 20)),
    "misleading": (misleading.NAMES, (10, 20, 50)),
}


@lru_cache(1)
def task_named(family, name):
    return yahpo.surrogate(family, name) if family == "lcbench" else misleading.task_named(name)


def shoptune(task, runs, seed, *, stop_early=True, changes=None):
    """It is not told that the task has no noise. `confirm` chooses nothing, and is left out."""
    from shoptune import Tuner

    length = task.length
    study = {
        "name": "stopping",
        "target": {"external": True, "steps": length},
        "parameters": {name: in_our_words(given) for name, given in task.parameters.items()},
        "budget": {"steps": runs * length},
        "stages": ["search"],
        "search": {"stop_early": stop_early},
    }
    tuner, spent = Tuner(study, seed=seed, changes=changes), []
    while not tuner.done:
        trial = tuner.ask()
        curve = task.curve(trial.params)
        ends = (end for end in range(1, length) if trial.should_prune(curve[:end]))
        spent.append(next(ends, length) if trial.should_prune(curve) else length)
        tuner.tell(trial, {"reported": curve[: spent[-1]]})
    assert sum(spent) <= runs * length
    return tuner.result().best, spent


OURS = {"shoptune": shoptune, "without stopping": partial(shoptune, stop_early=False)}
TUNERS = OURS | PEERS


def trial(tuner, family, name, runs, seed):
    task = task_named(family, name)
    best, spent = TUNERS[tuner](task, runs, seed)
    return {"cost": round(task.expected(best), 7), "runs": len(spent)}


def regrets(rows):
    """A regret is 0 at the optimum, and 100 for the median configuration."""
    landmarks, keys = Results("peers", HERE).rows, ("tuner", "family", "task", "budget", "seed")
    frame = pd.DataFrame(dict(zip(keys, key, strict=True)) | row for key, row in rows.items())
    marks = pd.DataFrame(
        landmarks["landmarks", "lcbench" if family == "lcbench" else "functions", task, 0]
        for family, task in zip(frame.family, frame.task.str.partition(",")[0], strict=True)
    )
    return frame.assign(regret=100 * (frame.cost - marks.least) / (marks["median"] - marks.least))


def report(rows):
    for (family, budget), frame in regrets(rows).groupby(["family", "budget"]):
        print(f"\n{family}, {budget} full runs' worth of steps")
        logarithms = {tuner: log_means(own, "task") for tuner, own in frame.groupby("tuner")}
        table = frame.groupby("tuner").runs.mean().round(1).to_frame()
        table["regret"] = {tuner: with_interval(own) for tuner, own in logarithms.items()}
        if (ours := logarithms.get("shoptune")) is not None:
            table["ours over its"] = {
                tuner: with_interval(log_ratios(ours, own)) for tuner, own in logarithms.items()
            }
        print(table.to_string())
        if family == "misleading":
            print(frame.pivot_table("regret", "task", "tuner").round(2).to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuners", nargs="*", default=list(OURS), choices=TUNERS)
    parser.add_argument("--families", nargs="+", default=list(FAMILIES), choices=FAMILIES)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(1, 11))
    wanted = parser.parse_args()
    own, kept = Results("stopping_trainings"), Results("stopping_peers", HERE)
    for family in wanted.families:
        for name, runs, tuner, seed in product(*FAMILIES[family], wanted.tuners, wanted.seeds):
            key = (tuner, family, name, runs, seed)
            (own if tuner in OURS else kept).get(key, trial, *key)
    report(kept.rows | own.rows)


if __name__ == "__main__":
    main()
