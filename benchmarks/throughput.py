"""Runs a second from the first run until the last is in MLflow, beside two peers."""

import json
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path

from common import Results

from shoptune.tracker.client import open_client
from shoptune.tuning.distributed import cluster

# It uses its seed, or a design would stop repeating its rows.
TARGET = """\
import time
def solve(p, seed):
    time.sleep({}) if {} else 0
    return 1 + p['x'] + seed / 1e12
"""
# Prints the driver's own figures, apart from those of Ray and the MLflow sync.
DRIVER = """
import json, resource, sys, time, shoptune
result = shoptune.tune(json.loads(sys.argv[1]), out="out", workers=2, progress=False)
ended, usage = time.time(), resource.getrusage(resource.RUSAGE_SELF)
print(json.dumps([ended, usage.ru_maxrss / 1024]))
"""


def ours(runs, seconds=0.0, stage="taguchi", python=sys.executable):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "target.py").write_text(TARGET.format(seconds, seconds))
        parameters = {
            name: {"type": "float", "range": [0, 1], "levels": [0.1, 0.3, 0.5, 0.7, 0.9]}
            for name in "xy"
        }
        study = {
            "target": {"python": "target.py:solve"},
            "parameters": parameters,
            "stages": [stage],
            "budget": {"runs": runs},
        }
        began = time.time()
        printed = subprocess.check_output([python, "-c", DRIVER, json.dumps(study)], cwd=folder)
        ended, megabytes = json.loads(printed)
        with closing(sqlite3.connect(Path(folder, "out", "ledger.db"))) as ledger:
            query = "SELECT COUNT(*), MIN(started), MAX(started + seconds), SUM(seconds) FROM runs"
            made, first, last, busy = ledger.execute(query).fetchone()
        with closing(sqlite3.connect(Path(folder, "out", "mlflow.db"))) as store:
            assert store.execute(
                "SELECT COUNT(*) FROM tags WHERE key = 'shoptune.kind' AND value = 'run'"
            ).fetchone() == (made,)
    return {
        "runs a second": made / (ended - first),
        "seconds in all": ended - began,
        "busy": busy / 2 / (last - first),
        "driver MB": megabytes,
    }


def optuna_loop(runs):
    import mlflow
    import optuna

    def objective(trial):
        params = {name: trial.suggest_float(name, 0, 1) for name in "xy"}
        with mlflow.start_run():
            mlflow.log_params(params)
            mlflow.log_metric("cost", 1 + params["x"])
        return 1 + params["x"]

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        mlflow.set_tracking_uri(uri := f"sqlite:///{folder}/mlflow.db")
        mlflow.set_experiment(experiment_id=open_client(uri).create_experiment("peer", folder))
        began = time.time()
        optuna.create_study(sampler=optuna.samplers.RandomSampler()).optimize(objective, runs)
        return {"runs a second": runs / (time.time() - began)}


def ray_tune(runs):
    import optuna

    with cluster.connected(cpus=2), tempfile.TemporaryDirectory() as folder:
        from ray import tune
        from ray.air.integrations.mlflow import MLflowLoggerCallback
        from ray.tune.search.optuna import OptunaSearch

        open_client(uri := f"sqlite:///{folder}/mlflow.db").create_experiment("peer", folder)
        search = OptunaSearch(sampler=optuna.samplers.RandomSampler())
        results = tune.Tuner(
            lambda params: {"cost": 1 + params["x"], "at": time.time()},
            param_space={name: tune.uniform(0, 1) for name in "xy"},
            tune_config=tune.TuneConfig(
                metric="cost", mode="min", search_alg=search, num_samples=runs, reuse_actors=True
            ),
            run_config=tune.RunConfig(
                storage_path=folder,
                verbose=0,
                callbacks=[MLflowLoggerCallback(uri, experiment_name="peer")],
            ),
        ).fit()
        return {"runs a second": runs / (time.time() - min(each.metrics["at"] for each in results))}


if __name__ == "__main__":
    results = Results("throughput")
    plan = {
        "design": (ours, (10_000, 100_000)),
        "search": (partial(ours, stage="search"), (1000, 10_000)),
        "optuna": (optuna_loop, (500,)),
        "ray tune": (ray_tune, (100,)),
    }
    for name, (measure, sizes) in plan.items():
        for runs in sizes:
            results.get((name, runs), measure, runs)
