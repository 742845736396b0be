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
