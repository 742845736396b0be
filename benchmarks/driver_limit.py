"""How many workers one driver keeps busy: `python benchmarks/driver_limit.py --help`.

The driver is real, with its search, pool, ledger and MLflow store, and each run is a real call
through Ray. But one actor stands in for all workers: it sleeps through all their runs at once.
"""

import argparse
import asyncio
import math
import pickle
import random
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
from common import Results

import shoptune
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tuning.distributed import cluster
from shoptune.tuning.evaluation.outcome import Outcome

CORES_A_NODE = 100
SIGMA = 0.5  # of the logarithm of a run's time


class Sleeper:
    def __init__(self, mean_seconds):
        self._median = mean_seconds / math.exp(SIGMA**2 / 2)

    async def answer(self, *_):
        return None

    async def run(self, requests):
        outcomes = []
        for request in requests:
            params, started = pickle.loads(request.pickled_job).params, time.time()
            await asyncio.sleep(seconds := self._median * random.lognormvariate(0, SIGMA))
            cost = (1 + sum((x - 0.3) ** 2 for x in params.values())) * random.uniform(0.9, 1.1)
            outcomes.append(Outcome(cost=cost, started=started, seconds=seconds))
        return outcomes


class StandIn:
    """One worker's handle."""

    def __init__(self, sleeper):
        self.node = self.set_up = sleeper.answer
        self.run = sleeper.run


class RayWithStandIns:
    """Ray as it is, but for its nodes and the making and ending of workers."""

    def __init__(self, ray, workers, seconds):
        self._ray, self._nodes = ray, workers // CORES_A_NODE
        self._sleeper = ray.remote(max_concurrency=3 * workers)(Sleeper).remote(seconds)

    def __getattr__(self, name):
        return getattr(self._ray, name)

    def nodes(self):
        return [{"Alive": True, "Resources": {"CPU": CORES_A_NODE}}] * self._nodes

    def remote(self, **_):
        named = SimpleNamespace(remote=lambda: StandIn(self._sleeper))
        return lambda _: SimpleNamespace(options=lambda name: named)

    def kill(self, actor):
        pass


def busy_in_the_middle(folder, workers):
    """Over the middle half of the time, in which no worker waits for the study's last runs."""
    with Ledger(Path(folder)) as ledger:
        runs = [record.outcome for record in ledger.history.in_order()]
    spans = np.array([(run.started, run.started + run.seconds) for run in runs])
    _, begin, _, end, _ = np.linspace(spans.min(), spans.max(), 5)
    return float(np.diff(spans.clip(begin, end)).sum() / (workers * (end - begin)))


def measured(stage, workers, seconds, laps):
    """Make `laps` runs for each worker."""
    really_connected = cluster.connected

    @contextmanager
    def connected(*_, **__):
        with really_connected(cpus=1) as ray:
            yield RayWithStandIns(ray, workers, seconds)

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(cluster, "connected", connected),
    ):
        result = shoptune.tune(
            lambda params, instance: 0,
            parameters={name: {"type": "float", "range": [0, 1]} for name in "abcde"},
            instances=list(range(30)),
            runs=workers * laps,
            changes={"stages": [stage]},
            asynchronous=True,
            out=folder,
            progress=False,
        )
        busy, middle = result.to_dict()["workers_busy"], busy_in_the_middle(folder, workers)
    return {"busy": busy, "in the middle": middle, "runs a second": middle * workers / seconds}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stages", nargs="+", default=["search", "taguchi"])
    parser.add_argument("--workers", nargs="+", type=int, default=[100, 1000, 10_000])
    parser.add_argument("--seconds", type=float, default=10, help="the mean time of a run")
    parser.add_argument("--laps", type=int, default=40, help="runs for each worker")
    parser.add_argument("--max-runs", type=int, default=40_000)
    wanted, results = parser.parse_args(), Results("driver_limit")
    for stage in wanted.stages:
        for workers in wanted.workers:
            key = (stage, workers, wanted.seconds, min(wanted.laps, wanted.max_runs // workers))
            results.get(key, measured, *key)
