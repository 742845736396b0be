"""Runs a second into an MLflow server, with one request at a time and with several.

    python benchmarks/tracking.py [DATABASE_URI]

One request at a time is what a plain loop over MLflow's client does.
"""

import sys
import tempfile
import time
import uuid

from common import Results
from slow_link import slow_link

from shoptune.tracker import writer
from shoptune.tracker.entry import Entry
from shoptune.tracker.experiments import experiment_named
from shoptune.tracker.ui import serving

SECONDS = 20
BATCH = 20
WAYS = {"one at a time": (1,), "in parallel": writer.PARALLEL_REQUESTS}


def runs_a_second(url, way):
    writer.PARALLEL_REQUESTS = WAYS[way]
    name = uuid.uuid4().hex
    into, began, written = writer.Writer(url, experiment_named(url, name), name), time.time(), 0
    lost = 0
    while time.time() - began < SECONDS:
        entries = [
            Entry(
                key=f"run/{written + number}",
                name="a run",
                params=dict.fromkeys(["x", "y", "instance", "seed"], 1),
                metrics={"cost": 1, "seconds": 1},
                tags=dict.fromkeys(["kind", "stage", "status", "call", "recipe"], "text"),
                started=began,
                ended=began,
            )
            for number in range(BATCH)
        ]
        lost += len(into.write(entries, {}, {}).errors)
        written += BATCH
    return (written - lost) / (time.time() - began)


if __name__ == "__main__":
    results = Results("tracking")
    with tempfile.TemporaryDirectory() as folder:
        store = sys.argv[1] if sys.argv[1:] else f"sqlite:///{folder}/mlflow.db"
        with serving(store) as (server, _):
            for delay in (0, 0.02, 0.1):
                with slow_link(server, delay) as proxy:
                    for way in WAYS:
                        key, url = (store.partition(":")[0], delay, way), proxy if delay else server
                        results.get(key, runs_a_second, url, way)
