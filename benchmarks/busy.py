"""How busy tuners keep 40 workers whose runs sleep for lognormal times, σ = 1 and median 1 s.

Each run notes when it began and ended, so all tuners are measured alike. Starting 40 Python
processes on a few cores takes minutes, so the first runs wait until all have started.
"""

import os
import random
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import pandas as pd
from common import Results

import shoptune
from shoptune.tuning.distributed import cluster

WORKERS, NAMES, INSTANCES, RUNS_A_TRIAL = 40, "abcde", range(1, 31), 10
IRACE = """
suppressMessages(library(irace))
runner <- function(experiment, scenario) {{
  set.seed(experiment$seed %% 10^6 * 1000 + as.integer(experiment$id.configuration))
  began <- as.numeric(Sys.time())
  Sys.sleep(rlnorm(1))
  cat(sprintf("%.3f %.3f\\n", began, as.numeric(Sys.time())), file = "{log}", append = TRUE)
  list(cost = (1 + sum((unlist(experiment$configuration) - 0.3)^2)) * rlnorm(1, 0, 0.1))
}}
scenario <- list(
  targetRunner = runner, instances = 1:{instances}, maxExperiments = {runs}, parallel = {workers},
  seed = 1, logFile = ""
)
invisible(irace(scenario, readParameters(text = '{parameters}')))
"""


def wait_for_all_workers(folder):
    folder.mkdir(exist_ok=True)
    (folder / str(os.getpid())).touch()
    while len(list(folder.iterdir())) < WORKERS:
        time.sleep(0.2)


def sleeping(log, params, instance, seed):
    wait_for_all_workers(log.with_name("workers"))
    rng, began = random.Random(f"{params} {instance} {seed}"), time.time()
    time.sleep(rng.lognormvariate(0, 1))
    with log.open("a") as file:
        print(began, time.time(), file=file)
    return (1 + sum((value - 0.3) ** 2 for value in params.values())) * rng.lognormvariate(0, 0.1)


def ours(log, runs, *, asynchronous):
    """A whole study with the usual stages, so `confirm` makes some runs beyond the budget."""
    return shoptune.tune(
        lambda params, instance, seed: sleeping(log, params, instance, seed),
        parameters={name: {"type": "float", "range": [0, 1]} for name in NAMES},
        instances=list(INSTANCES),
        runs=runs,
        asynchronous=asynchronous,
        workers=WORKERS,
        out=log.with_name("out"),
        progress=False,
    )


def irace(log, runs):
    parameters = "\n".join(f'{name} "" r (0, 1)' for name in NAMES)
    script = IRACE.format(
        log=log, instances=len(INSTANCES), runs=runs, workers=WORKERS, parameters=parameters
    )
    subprocess.run(["Rscript", "-"], input=script, text=True, check=True, capture_output=True)


def ray_tune(log, runs):
    """OptunaSearch. A trial makes ten runs in turn, since Ray Tune knows nothing of instances."""

    def trial(params):
        costs = [sleeping(log, params, instance, 1) for instance in INSTANCES[:RUNS_A_TRIAL]]
        return {"cost": sum(costs)}

    with cluster.connected(cpus=WORKERS):
        from ray import tune
        from ray.tune.search.optuna import OptunaSearch

        tune.Tuner(
            trial,
            param_space={name: tune.uniform(0, 1) for name in NAMES},
            tune_config=tune.TuneConfig(
                metric="cost",
                mode="min",
                search_alg=OptunaSearch(),
                num_samples=runs // RUNS_A_TRIAL,
                max_concurrent_trials=WORKERS,
                reuse_actors=True,
            ),
            run_config=tune.RunConfig(storage_path=str(log.parent), verbose=0),
        ).fit()


def measured(tuner, runs):
    with tempfile.TemporaryDirectory() as folder:
        tuner(log := Path(folder, "log"), runs)
        made = pd.read_csv(log, sep=" ", names=["began", "ended"])
    busy = float((made.ended - made.began).sum())
    seconds = float(made.ended.max() - made.began.min())
    return {"runs": len(made), "seconds": seconds, "busy": busy / (WORKERS * seconds)}


if __name__ == "__main__":
    results = Results("busy")
    tuners = {
        "shoptune --async": (partial(ours, asynchronous=True), (1000, 3000, 10_000)),
        "shoptune": (partial(ours, asynchronous=False), (1000, 3000)),
        "irace": (irace, (1000, 3000)),
        "Ray Tune": (ray_tune, (1000, 3000)),
    }
    for name, (tuner, budgets) in tuners.items():
        for budget in budgets:
            results.get((name, budget), measured, tuner, budget)
