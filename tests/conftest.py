import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from textwrap import dedent

import pytest
from support import ROOT, free_port

import shoptune
from shoptune.tuning.distributed import cluster

BOWL = """
import random

def solve(params, instance, seed):
    size = 1000 if instance == "large" else 1
    distance = (params["x"] - 0.3) ** 2 + (params["n"] - 20) ** 2 / 900 + (params["mode"] != "b")
    noise = random.Random(f"{seed} {sorted(params.items())}").gauss(0, 0.02)
    print("chatter that must not reach the command's output")
    return {"cost": size * (1 + distance + noise), "distance": distance}
"""


def pytest_collection_modifyitems(items):
    for item in items:
        on_ray = "tune" in item.fixturenames and not item.get_closest_marker("in_process")
        if on_ray or {"ray", "store", "sql_store"} & set(item.fixturenames):
            item.add_marker(pytest.mark.services)


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    if not pyfuncitem.get_closest_marker("own_process") or "SHOPTUNE_OWN_PROCESS" in os.environ:
        return None
    command = [sys.executable, "-m", "pytest", "-q", pyfuncitem.nodeid]
    environment = os.environ | {"SHOPTUNE_OWN_PROCESS": "1"}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return True


@pytest.fixture(scope="session", autouse=True)
def _as_in_a_fresh_terminal():
    """No outside store is named, and `python3` is the one that runs the tests."""
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    # The examples' `python3` is this one, and not a version manager's shim, which is slow to start.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup():
    """A background job and nohup ignore these signals, and Ray Tune leaves its handler behind."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.fixture(scope="module")
def ray():
    """One local Ray and its actors for a module's studies, which would each start their own."""
    with cluster.connected(cpus=2, keep=True) as connected:
        yield connected
    cluster._kept.stop_unless_it_serves(None)


@pytest.fixture(scope="session")
def _blank_store(tmp_path_factory):
    from shoptune.tracker.client import open_client

    path = tmp_path_factory.mktemp("blank") / "mlflow.db"
    with chdir(path.parent):  # where MLflow puts its default experiment's files
        open_client(f"sqlite:///{path}").search_experiments()
    return path


@pytest.fixture
def store(_blank_store, tmp_path):
    """The URI of an empty MLflow store, copied because making the schema takes seconds."""
    (folder := tmp_path / "store").mkdir()
    for file in _blank_store.parent.glob("mlflow.db*"):
        shutil.copy(file, folder)
    return f"sqlite:///{folder / 'mlflow.db'}"


@pytest.fixture(scope="session")
def postgresql():
    if not (found := sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))):
        pytest.skip("PostgreSQL is not installed")
    folder, port = Path(tempfile.mkdtemp()), free_port()
    who = {"user": "postgres"} if os.geteuid() == 0 else {}  # it refuses to run as root
    if who:
        shutil.chown(folder, "postgres")

    def control(*words):
        subprocess.run(
            [found[-1], "-D", folder / "data", *words],
            check=True,
            cwd=folder,
            stdout=subprocess.DEVNULL,
            **who,
        )

    control("init", "-o", "-U tester -A trust -E UTF8 --no-sync")
    control("start", "-o", f"-h 127.0.0.1 -p {port} -k {folder} -F")
    yield f"postgresql+psycopg://tester:secret@127.0.0.1:{port}/postgres"
    control("stop", "-m", "immediate")
    shutil.rmtree(folder)


@pytest.fixture(scope="session")
def bowl_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("bowl") / "bowl.py"
    path.write_text(BOWL)
    return path


@pytest.fixture(scope="session")
def bowl(bowl_file):
    """A study of a noisy target whose optimum is x = 0.3, n = 20, mode = b."""
    return {
        "name": "bowl",
        "target": {"python": f"{bowl_file}:solve"},
        "instances": {"train": ["small", "large"], "test": ["other"]},
        "parameters": {
            "x": {"type": "float", "range": [0, 1], "levels": [0, 0.3, 0.9]},
            "n": {"type": "int", "range": [5, 50], "levels": [5, 20, 40]},
            "mode": {"choices": ["a", "b", "c"]},
        },
        "budget": {"runs": 200},
        "confirm": {"seeds": 8, "finalists": 2},
    }


@pytest.fixture
def tune(request, tmp_path):
    """Run a study, with `code` as its Python target if that is given.

    It runs on the module's Ray and is logged to `store`, unless the test is marked `in_process`.
    A test that asks for `ray` or `store` itself gets both all the same.
    """
    wants_services = {"ray", "store"} & set(request.fixturenames)
    if request.node.get_closest_marker("in_process") and not wants_services:
        usual = {"workers": 0, "tracking_uri": "none"}
    else:
        request.getfixturevalue("ray")
        usual = {"tracking_uri": request.getfixturevalue("store")}

    def run(study, *, code=None, out="out", **options):
        if code is not None:
            (tmp_path / "target.py").write_text(dedent(code))
            python = {"python": f"{tmp_path / 'target.py'}:solve"}
            study = study | {"target": study.get("target", {}) | python}
        if "workers" in options:
            request.getfixturevalue("ray")
        return shoptune.tune(study, out=tmp_path / out, **usual | {"progress": False} | options)

    return run
