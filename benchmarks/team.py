"""Fifty clients ask and tell on ten studies: on the service, and with Optuna on PostgreSQL.

A fifth of the clients are killed while they hold a trial. The service is measured twice: left
alone, and killed twice. Each client is a process, and writes what it did to a file of its own.
"""

import json
import logging
import multiprocessing
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import optuna
from common import Results

import shoptune

STUDIES, CLIENTS_EACH, RUNS = 10, 5, 200
MEDIAN_RUN_SECONDS, PAUSE_SECONDS = 1.0, 0.5
SPACE = {f"x{number}": optuna.distributions.FloatDistribution(0, 1) for number in range(5)}
TOKEN = "a-token-for-this-benchmark"


class ClientLog:
    """What one client did. A line is on disk before the client goes on."""

    def __init__(self, folder, number):
        self._file = (folder / f"client-{number}.jsonl").open("a", buffering=1)
        self._rng = random.Random(number)
        is_doomed = number // STUDIES == 0
        self._runs_left = self._rng.randint(3, 25) if is_doomed else -1

    def timed(self, kind, call, **facts):
        began = time.time()
        answer = call()
        is_empty = kind == "ask" and answer is None
        self.note("empty ask" if is_empty else kind, began=began, ended=time.time(), **facts)
        return answer

    def note(self, kind, **facts):
        print(json.dumps({"kind": kind, **facts}), file=self._file)

    def run(self, params):
        """Each cost is different, even that of a trial which two clients make."""
        self._runs_left -= 1
        if self._runs_left == 0:
            self.note("vanished")
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(MEDIAN_RUN_SECONDS * self._rng.lognormvariate(0, 0.5))
        return 1 + sum((x - 0.3) ** 2 for x in params.values()) + self._rng.gauss(0, 0.02)


def our_client(url, ids, folder, number):
    record, study = ClientLog(folder, number), ids[number % STUDIES]
    tuner = shoptune.Client(url, token=TOKEN).tuner(study)
    while not tuner.done:
        if (trial := record.timed("ask", tuner.ask)) is None:
            time.sleep(PAUSE_SECONDS)
            continue
        cost = record.run(trial.params)
        record.timed("tell", partial(tuner.tell, trial, cost), trial=[study, trial.id], cost=cost)


def optuna_client(storage, folder, number):
    record = ClientLog(folder, number)
    study = optuna.load_study(study_name=str(number % STUDIES), storage=storage)
    while (trial := record.timed("ask", partial(study.ask, SPACE))).number < RUNS:
        record.timed("tell", partial(study.tell, trial, record.run(trial.params)))


def started(client):
    fork = multiprocessing.get_context("fork")
    clients = [fork.Process(target=client, args=[n]) for n in range(STUDIES * CLIENTS_EACH)]
    for each in clients:
        each.start()
    return clients


def events_in(folder, clients):
    for each in clients:
        each.join()
    assert Counter(each.exitcode for each in clients) == {0: 40, -signal.SIGKILL: 10}
    lines = (line for file in folder.glob("client-*") for line in file.read_text().splitlines())
    return list(map(json.loads, lines))


def timings(events, outages=()):
    """Give the median and the 99th percentile in milliseconds. An outage's calls go apart."""
    found = {}
    for kind in ("ask", "tell"):
        calls = [(each["began"], each["ended"]) for each in events if each["kind"] == kind]
        calm = [c for c in calls if not any(c[0] < end and start < c[1] for start, end in outages)]
        for name, chosen in {kind: calls, f"{kind} outside outages": calm}.items():
            found[name] = np.percentile([1000 * (b - a) for a, b in chosen], [50, 99]).tolist()
    return found | {"calls": Counter(each["kind"] for each in events)}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def serve(folder, port):
    command = [sys.executable, "-m", "shoptune", "serve", "--root", folder, "--port", str(port)]
    environment = os.environ | {"SHOPTUNE_TOKEN": TOKEN}
    service = subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
    return service, service.stdout.readline().strip()


def measure_service(kills):
    with tempfile.TemporaryDirectory() as scratch:
        folder, port, outages = Path(scratch), free_port(), []
        service, url = serve(folder / "service", port)
        try:
            client = shoptune.Client(url, token=TOKEN)
            study = {"target": {"external": True}, "parameters": SPACE, "stages": ["search"]}
            ids = [client.submit(study, runs=RUNS, seed=seed) for seed in range(STUDIES)]
            began, clients = time.time(), started(partial(our_client, url, ids, folder))
            for kill in range(1, kills + 1):
                while told_so_far(folder) < kill * STUDIES * RUNS / (kills + 1):
                    time.sleep(0.5)
                down = time.time()
                service.kill()
                service.wait()
                service, _ = serve(folder / "service", port)
                for each in ids:
                    client.tuner(each)  # which returns once the study answers
                outages.append((down, time.time()))
            events, seconds = events_in(folder, clients), time.time() - began
            frames = {each: client.wait(each, progress=False).frame() for each in ids}
        finally:
            service.send_signal(signal.SIGINT)
            service.wait()
    return timings(events, outages) | {
        "seconds": seconds,
        "outages": [end - start for start, end in outages],
        "made twice": check_stored_once(events, frames),
    }


def told_so_far(folder):
    return sum(file.read_text().count('"tell"') for file in folder.glob("client-*"))


def check_stored_once(events, frames):
    """Each told trial must have one of its results stored, and nothing else may be."""
    told = {}
    for each in events:
        if each["kind"] == "tell":
            told.setdefault(tuple(each["trial"]), []).append(each["cost"])
    stored = Counter(cost for frame in frames.values() for cost in frame.cost)
    assert all(sum(stored[cost] for cost in costs) == 1 for costs in told.values())
    assert stored.total() == len(told) == STUDIES * RUNS
    assert all(frame.mlflow_run_id.nunique() == RUNS for frame in frames.values())
    return sum(len(costs) > 1 for costs in told.values())


@contextmanager
def postgresql():
    """Commits do not wait for the disk, just as a ledger's do not."""
    program = max(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))
    who, port = {"user": "postgres"} if os.geteuid() == 0 else {}, free_port()
    with tempfile.TemporaryDirectory() as folder:
        if who:
            shutil.chown(folder, "postgres")
        control = [program, "-D", f"{folder}/data"]
        run = partial(subprocess.run, check=True, cwd=folder, stdout=subprocess.DEVNULL, **who)
        run([*control, "init", "-o", "-U tester -A trust -E UTF8"])
        run(
            [
                *control,
                "start",
                "-o",
                f"-h 127.0.0.1 -p {port} -k {folder} -c synchronous_commit=off",
            ]
        )
        try:
            yield f"postgresql+psycopg://tester@127.0.0.1:{port}/postgres"
        finally:
            run([*control, "stop", "-m", "immediate"])


def measure_optuna():
    with postgresql() as url, tempfile.TemporaryDirectory() as scratch:
        storage = optuna.storages.RDBStorage(url)
        for number in range(STUDIES):
            optuna.create_study(study_name=str(number), storage=storage)
        storage.engine.dispose()
        began, clients = time.time(), started(partial(optuna_client, url, Path(scratch)))
        return timings(events_in(Path(scratch), clients)) | {"seconds": time.time() - began}


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    logging.getLogger("shoptune").setLevel(logging.ERROR)
    results = Results("team")
    for name, measure in {
        "Optuna": measure_optuna,
        "shoptune": partial(measure_service, kills=0),
        "shoptune, killed twice": partial(measure_service, kills=2),
    }.items():
        results.get((name,), measure)
