"""Stopping trainings early, at equal steps: `python benchmarks/few_runs/stopping.py --help`.

A budget is so many full runs' worth of steps.
SMAC and Syne Tune each need a Python of their own to run this file, with Optuna and ONNX.
"""

import argparse
import sys
from functools import lru_cache, partial
from itertools import product
from pathlib import Path

import misleading
import yahpo
from ours import in_our_words
from stopping_peers import PEERS

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import Results

# Each family's tasks, and its budgets.
FAMILIES = {
    "lcbench": (yahpo.TASKS["lcbench"], (10, 20, 36)),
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuners", nargs="*", default=list(OURS), choices=TUNERS)
    parser.add_argument("--families", nargs="+", default=list(FAMILIES), choices=FAMILIES)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(11, 31))
    wanted = parser.parse_args()
    own, peers = Results("stopping_trainings"), Results("stopping_trainings_peers")
    for family in wanted.families:
        for name, runs, tuner, seed in product(*FAMILIES[family], wanted.tuners, wanted.seeds):
            key = (tuner, family, name, runs, seed)
            (own if tuner in OURS else peers).get(key, trial, *key)


if __name__ == "__main__":
    main()
