"""Studies on hosts that were started with `ray start`, and share no folder with the driver."""

import json
import os
import subprocess
import time

import pandas as pd
import pytest
from hosts import HERE, run_isolated
from support import SHOPTUNE, leaves, mlflow_runs, recorded, timeless, wait_until

import shoptune
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tracker.client import open_client

pytestmark = [pytest.mark.services, pytest.mark.hosts]

CODE = """
import os, random, time
from helper import OPTIMUM

def solve(params, instance, seed):
    time.sleep(0.25 if os.path.exists(os.environ.get("HOSTS_HOME", "") + "/slowly") else 0)
    noise = random.Random(f"{params} {seed}").random()
    return (params["x"] - OPTIMUM) ** 2 + noise / 20 + float(open(instance).read())
"""
FIRST_CLIENT_SERVER_DIES = """
import os, pathlib, sys

died = pathlib.Path(__file__).with_name("died")
if "--mode=specific-server" in sys.orig_argv and not died.exists():
    died.touch()
    os._exit(1)
"""
STUDY = {
    "target": {"python": "target.py:solve"},
    "instances": ["a.txt"],
    "parameters": {"x": {"type": "float", "range": [0, 1]}},
    "budget": {"runs": 600},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hosts")
    files = {"target.py": CODE, "helper.py": "OPTIMUM = 0.3", "a.txt": "1"}
    for name, text in (files | {"s.yaml": json.dumps(STUDY)}).items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture(scope="module")
def local(folder):
    return timeless(shoptune.tune(folder / "s.yaml", out=folder / "local", progress=False).frame())


def nodes_in(out, *, after=0):
    if not recorded(out):
        return set()
    with Ledger(out) as ledger:
        return {run.outcome.node for run in ledger.history.runs[after:]}


def tune_through_faults(network, folder):
    out, join = folder / "faults", ["--num-cpus=1", f"--address={HERE}:6379"]
    (slowly := network.home / "slowly").touch()
    network.start_here("--head", "--num-cpus=0")
    doomed, interrupted = (network.add_host(folder, *join) for _ in range(2))
    command = [SHOPTUNE, "tune", "s.yaml", "--out", out, "--address", f"{HERE}:6379", "--json"]
    with (folder / "printed").open("w") as printed:
        driver = subprocess.Popen(command, cwd=folder, stdout=printed)
    wait_until(lambda: len(nodes_in(out)) == 2)
    network.add_host(folder, *join)
    wait_until(lambda: len(nodes_in(out)) == 3)

    interrupted.cut_off()
    time.sleep(5)
    interrupted.reconnect()
    so_far = recorded(out)
    wait_until(lambda: len(nodes_in(out, after=so_far)) == 3)

    doomed.kill()
    wait_until((out / "ray.log").exists)  # Ray takes a while to give the host up
    slowly.unlink()
    assert driver.wait() == 0


def test_one_host_joins_late_one_is_cut_off_and_returns_and_one_dies(folder, local):
    """The result is a local study's, MLflow has each run once, and Ray's words are in a file."""
    run_isolated(tune_through_faults, folder)
    pd.testing.assert_frame_equal(timeless(shoptune.export(folder / "faults")), local)
    place = json.loads((folder / "printed").read_text())["mlflow"]
    assert len(leaves(mlflow_runs(place["tracking_uri"], place["experiment_id"]))) == len(local)
    assert "raylet" in (folder / "faults" / "ray.log").read_text().lower()


OBJECTIVE = """
import shoptune.tracker.client
import mlflow

def objective(trial):
    sizes = [trial.suggest_int(f"size_{i}", 1, 9) for i in range(trial.suggest_int("n", 1, 3))]
    mlflow.log_metric("total", sum(sizes))
    mlflow.log_text(str(sizes), "sizes.txt")
    return 1 + abs(sum(sizes) - 12)
"""


def tune_an_objective_elsewhere(network, folder):
    network.start_here("--head", "--num-cpus=0")
    network.add_host(folder, "--num-cpus=2", f"--address={HERE}:6379")
    command = [SHOPTUNE, "tune", "s.yaml", "--out", "there", "--address", f"{HERE}:6379"]
    subprocess.run(command, cwd=folder, check=True)


def test_another_host_learns_the_same_space_and_what_it_logs_reaches_the_store(tmp_path):
    (tmp_path / "logging_objective.py").write_text(OBJECTIVE)
    study = {"target": {"python": "logging_objective.py:objective"}, "stages": ["search"]}
    (tmp_path / "s.yaml").write_text(json.dumps(study | {"budget": {"runs": 16}}))
    run_isolated(tune_an_objective_elsewhere, tmp_path)
    command = [SHOPTUNE, "tune", "s.yaml", "--out", "here", "--workers=0", "--tracking-uri=none"]
    subprocess.run(command, cwd=tmp_path, check=True)
    there, here = (shoptune.export(tmp_path / name) for name in ("there", "here"))
    pd.testing.assert_frame_equal(timeless(there), timeless(here))
    client = open_client(f"sqlite:///{tmp_path}/there/mlflow.db")
    for run_id, total in zip(
        there.mlflow_run_id, there.filter(like="size_").sum(axis=1), strict=True
    ):
        assert client.get_run(run_id).data.metrics["total"] == total
        assert "sizes.txt" in {file.path for file in client.list_artifacts(run_id)}


def tune_as_a_client(network, folder):
    (network.home / "sitecustomize.py").write_text(FIRST_CLIENT_SERVER_DIES)
    os.environ["PYTHONPATH"] = str(network.home)
    head = network.add_host(folder, "--head", "--num-cpus=2", "--ray-client-server-port=10001")
    head.wait_for_ray()
    address = f"ray://{head.address}:10001"
    command = [SHOPTUNE, "tune", "s.yaml", "--out", "client", "--address", address]
    subprocess.run(command, cwd=folder, check=True)
    assert (network.home / "died").exists()


def test_a_driver_outside_the_cluster_sends_its_files_to_the_head_too(folder, local):
    """It joins through Ray Client, whose server fails to start now and then."""
    run_isolated(tune_as_a_client, folder)
    pd.testing.assert_frame_equal(timeless(shoptune.export(folder / "client")), local)
