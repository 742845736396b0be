"""Helpers that tests in several folders share."""

import base64
import csv
import io
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import requests
from playwright.sync_api import expect, sync_playwright

from shoptune import Instance
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.solvers.decoding import new_run, schedule_of
from shoptune.solvers.task import Task
from shoptune.tracker.client import open_client
from shoptune.tuning.space.parameter import Parameter
from shoptune.tuning.space.space import Space

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
SHOPTUNE = str(Path(sys.executable).with_name("shoptune"))
TOKEN = "a-token-for-these-tests"


def shared(*parts):
    """Return a path among the reference files beside the checkout, or skip the test."""
    if not (path := SHARED.joinpath(*parts)).exists():
        pytest.skip(f"the reference data ../shared/{'/'.join(parts)} is not here")
    return path


def shared_table(*parts):
    with shared(*parts).open() as file:
        return list(csv.DictReader(file))


def cli(*words, cwd=None, code=0, before=()):
    """Run the installed command, and check its exit code and that it shows no traceback."""
    command = [*before, SHOPTUNE, *map(str, words)]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600)
    assert done.returncode == code, done.stdout + done.stderr
    assert code == 1 or "Traceback" not in done.stderr
    return done


def exported(folder):
    return list(csv.DictReader(io.StringIO(cli("export", folder).stdout)))


def timeless(frame):
    """Drop what may differ between two executions of one study."""
    return frame.drop(columns=["seconds", "mlflow_run_id"])


def mlflow_runs(uri, experiment_id):
    client = open_client(uri)
    return client.search_runs([experiment_id], max_results=50_000)


def leaves(runs):
    parents = {run.data.tags.get("mlflow.parentRunId") for run in runs}
    return [run for run in runs if run.info.run_id not in parents]


def space_of(forbidden=(), **parameters):
    return Space({name: Parameter(**given) for name, given in parameters.items()}, forbidden)


FEATURES = ("fuzzy", "zeros", "fractions", "due", "weights", "setups", "costs", "parallel")


def random_shop(seed, *, jobs=None, machines=None, features=None):
    """Make a small instance with the given features of the model, or with a random choice."""
    rng = np.random.default_rng(seed)
    if features is None:
        features = {feature for feature in FEATURES if rng.random() < 0.5}
    n, m = jobs or rng.integers(1, 7), machines or rng.integers(1, 6)
    times = rng.integers(1, 30, (n, m)) + ("fractions" in features) * rng.random((n, m))
    if "zeros" in features:
        times *= rng.random((n, m)) < 0.7
    data = {"processing": times}
    if "fuzzy" in features:
        low, high = times - rng.integers(0, 9, (n, m)), times + rng.integers(0, 12, (n, m))
        data["processing"] = np.stack([low.clip(0), times, high * (times > 0)], axis=-1)
    if "due" in features:
        due = np.sort(rng.integers(10, 25 * max(n, m), (n, 1 + seed % 3)), axis=1)
        data["due"] = due[:, 0] if seed % 3 == 0 else due
    if "weights" in features:
        data["tardiness_weights"], data["completion_weights"] = rng.integers(1, 10, (2, n))
    if "setups" in features:
        data["setup"], data["removal"] = rng.integers(0, 8, (2, n, m))
    if "costs" in features:
        data["setup_cost"] = rng.integers(0, 20, (m, n, n))
    if "parallel" in features:
        data["copies"] = rng.integers(1, 4, m)
    return Instance(name=f"random-{seed}", **data)


def decoded(instance, order, decoder="semi-active", delta=0.0):
    run = new_run(instance, Task(solver="pso"), {"decoder": decoder, "delta": delta}, seed=0)
    return schedule_of(instance, run, np.array(order))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


def recorded(folder):
    """Count the runs in a ledger that another process may be writing."""
    if not (folder / "ledger.db").exists():
        return 0
    with Ledger(folder) as ledger:
        return sum(runs for runs, _ in ledger.tally().values())


def marked(mark):
    """Return an environment that a process hands down, by which `survivors` finds its offspring."""
    return os.environ | {
        "PYTHONHASHSEED": "random",
        "SHOPTUNE_TEST_MARK": str(mark),
        "SPT_NOENV": "1",
    }


def survivors(mark):
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get("SHOPTUNE_TEST_MARK") == str(mark):
                found.append(process.cmdline())
    return found


@contextmanager
def browser_page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--disable-quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=offline)
        expect.set_options(timeout=60_000)
        yield browser.new_page(viewport={"width": 1280, "height": 800})


@contextmanager
def service(home, *more):
    """Run `shoptune serve` in a folder that has a targets.yaml."""
    limits = ["--max-megabytes", "1", "--max-queue", "3", "--max-runs", "5000"]
    command = [
        SHOPTUNE,
        "serve",
        "--port",
        "0",
        "--workers",
        "2",
        "--targets",
        "targets.yaml",
        *limits,
        *more,
    ]
    environment = marked(home) | {"SHOPTUNE_TOKEN": TOKEN}
    with subprocess.Popen(
        command, cwd=home, env=environment, stdout=subprocess.PIPE, text=True
    ) as process:
        url = process.stdout.readline().strip()

        def ask(method, path="", body=None, token=TOKEN):
            return requests.request(
                method,
                f"{url}/studies{path}",
                json=body,
                headers={"Authorization": f"Bearer {token}"},
            )

        def openapi():
            return requests.get(f"{url}/openapi.json", auth=("", TOKEN)).json()

        def submit(study, files):
            encoded = {
                name: base64.b64encode(text.encode()).decode() for name, text in files.items()
            }
            return ask("POST", body={"study": json.dumps(study), "files": encoded})

        def reach(study_id, **wanted):
            def reached():
                now = ask("GET", f"/{study_id}").json()
                assert now["state"] != "failed", now
                return now["state"] == wanted.get("state", now["state"]) and now[
                    "runs"
                ] >= wanted.get("runs", 0)

            wait_until(reached)

        try:
            yield SimpleNamespace(
                url=url, process=process, ask=ask, submit=submit, reach=reach, openapi=openapi
            )
        finally:
            process.send_signal(signal.SIGINT)
    wait_until(lambda: not survivors(home), 20)
