"""A whole program of 30 trials, with a `Tuner` in memory and with Optuna's ask and tell."""

import subprocess
import sys
import time

from common import Results

COST = "(x - 0.3) ** 2 + y + random.Random(seed).random() / 10"
OURS = f"""
import random, sys, shoptune
space = {{name: {{"type": "float", "range": [0, 1]}} for name in "xy"}}
tuner = shoptune.Tuner(space, runs=30, changes={{"stages": sys.argv[1:]}})
while not tuner.done:
    trial = tuner.ask()
    x, y, seed = *trial.params.values(), trial.seed
    tuner.tell(trial, {COST})
tuner.result().best
"""
OPTUNA = f"""
import random, optuna
optuna.logging.set_verbosity(optuna.logging.ERROR)
study = optuna.create_study()
for seed in range(30):
    trial = study.ask()
    x, y = (trial.suggest_float(name, 0, 1) for name in "xy")
    study.tell(trial, {COST})
study.best_params
"""
PROGRAMS = {
    "Optuna": [OPTUNA],
    "shoptune, the search alone": [OURS, "search"],
    "shoptune, with confirm": [OURS, "search", "confirm"],
    "importing scipy.optimize alone": ["import scipy.optimize"],
}
TURNS = 15


def seconds_of(words):
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", *words], check=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    results = Results("short_study")
    for turn in range(TURNS):
        for name, words in PROGRAMS.items():
            results.get((name, turn), seconds_of, words)
