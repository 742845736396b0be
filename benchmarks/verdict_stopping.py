"""The verdict of whole studies that stop runs: `python benchmarks/verdict_stopping.py`.

A run's noise lasts along its curve, so stopping keeps the lucky runs. Were any of them to reach the
verdict, it would flatter the winner.
"""

import argparse
import math
import random
from itertools import product

import pandas as pd
from common import Results

import shoptune

STEPS, FULL_RUNS, NOISE = 16, 24, 0.2
INSTANCES = [f"size{size}" for size in range(1, 11)]
# By how much the logarithm of the cost rises over the range of x.
SLOPES = {"no effect": 0.0, "planted": 0.4}


def curve(trial, slope):
    """x also slows the start, which says nothing of the end where it has no effect."""
    x, rng = trial.params["x"], random.Random(f"{trial.seed} {trial.params}")
    cost = int(trial.instance.removeprefix("size")) * math.exp(slope * x + rng.gauss(0, NOISE))
    return [cost * (1 + (1 + x) * (1 - step / STEPS)) for step in range(1, STEPS + 1)]


def study(truth, stop_early, seed):
    """Random draws save the time of a model's proposals, and are stopped most often."""
    keys = {
        "name": "calibration",
        "target": {"external": True, "steps": STEPS},
        "instances": INSTANCES,
        "parameters": {"x": {"type": "float", "range": [0, 1], "default": 0.8}},
        "budget": {"steps": FULL_RUNS * STEPS},
        "stages": ["search", "confirm"],
        "search": {"stop_early": stop_early, "sampler": "random"},
    }
    tuner, stopped = shoptune.Tuner(keys, seed=seed), 0
    while not tuner.done:
        trial = tuner.ask()
        values = curve(trial, SLOPES[truth])
        end = next((end for end in range(1, STEPS) if trial.should_prune(values[:end])), STEPS)
        tuner.tell(trial, {"reported": values[:end]})
        stopped += end < STEPS
    result = tuner.result()
    gain, true = result.gain, -100 * math.expm1(SLOPES[truth] * (result.best["x"] - 0.8))
    if gain is None or gain.low is None:
        return {"stopped": stopped}
    return {
        "stopped": stopped,
        "better": gain.verdict == "better",
        "worse": gain.verdict == "worse",
        "covered": gain.low <= true <= gain.high,
        "bias": gain.mean - true,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=500, help="in each cell")
    results, columns = Results("verdict_stopping"), ("truth", "stopping", "seed")
    keys = product(SLOPES, (True, False), range(parser.parse_args().studies))
    rows = (dict(zip(columns, key, strict=True)) | results.get(key, study, *key) for key in keys)
    cells = pd.DataFrame(rows).drop(columns="seed").groupby(["truth", "stopping"])
    print(cells.mean().assign(verdicts=cells.covered.count()).astype(float).round(3).to_string())
