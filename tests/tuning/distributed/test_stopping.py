"""However a study's processes are stopped, it ends soon, blames no run, and leaves nothing."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from support import SHOPTUNE, marked, survivors, wait_until

import shoptune

pytestmark = pytest.mark.services

# Ray's own patience with a dead head is 60 s.
SOON = 40
STUDY = {
    "target": {"command": "sh -c 'echo >> calls; sleep 0.3; echo {x}'"},
    "parameters": {"x": {"type": "float", "range": [1, 2]}},
    "stages": ["search"],
    "budget": {"runs": 1000},
}


@contextmanager
def study(folder):
    """Yield a study's driver, in a process group of its own. Afterwards nothing may be left."""
    (folder / "s.yaml").write_text(json.dumps(STUDY))
    (folder / "calls").touch()
    command = [SHOPTUNE, "tune", "s.yaml", "--out", "out", "--workers", "1"]
    # pytest's folders are too long for Ray's sockets.
    with tempfile.TemporaryDirectory(dir="/tmp") as temporary, (folder / "said").open("w") as said:
        environment = marked(folder) | {"TMPDIR": temporary}
        driver = psutil.Popen(command, cwd=folder, env=environment, stderr=said, process_group=0)
        try:
            yield driver
        finally:
            with suppress(psutil.Error):
                driver.kill()
        wait_until(lambda: not survivors(folder), SOON)
        assert not list(Path(temporary).glob("s[th]*"))


def wait_for_runs(folder):
    wait_until(lambda: len((folder / "calls").read_text()) > 2)


def state_in_mlflow(folder):
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"file:{folder}/out/mlflow.db?mode=ro", uri=True)) as store,
    ):
        return store.execute("SELECT value FROM tags WHERE key = 'state'").fetchall()


def named(driver, word):
    found = []
    for process in driver.children(recursive=True):
        with suppress(psutil.Error):
            if word in " ".join(process.cmdline()[:2]):
                found.append(process)
    return found


def assert_stopped(driver, folder):
    code, said = driver.wait(SOON), (folder / "said").read_text()
    assert code == 130, said
    assert said.endswith("Stopped. Finished runs are kept; the same command resumes.\n")
    assert "Traceback" not in said


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_to_the_group_stops_the_study(stop, tmp_path):
    """It comes twice, as under `timeout`."""
    with study(tmp_path) as driver:
        wait_for_runs(tmp_path)
        wait_until(lambda: state_in_mlflow(tmp_path))
        driver.send_signal(stop)
        with pytest.raises(psutil.TimeoutExpired):
            driver.wait(0.05)
        os.killpg(driver.pid, stop)
        assert_stopped(driver, tmp_path)
    assert state_in_mlflow(tmp_path) == [("stopped",)]


def test_sigterm_to_every_process_fails_no_run(tmp_path):
    """The solver gets it well before the others, and the driver gets it last."""
    with study(tmp_path) as driver:
        wait_for_runs(tmp_path)
        solver = wait_until(lambda: named(driver, "sh -c"))[0]
        with suppress(psutil.Error):
            solver.terminate()
        with suppress(psutil.TimeoutExpired):
            driver.wait(0.1)
        for process in [*reversed(driver.children(recursive=True)), driver]:
            with suppress(psutil.Error):
                process.terminate()
        assert_stopped(driver, tmp_path)
    assert set(shoptune.export(tmp_path / "out").status) == {"ok"}


@pytest.mark.parametrize(
    ("part", "stop"),
    [
        ("gcs_server", signal.SIGKILL),
        ("raylet/raylet", signal.SIGKILL),
        ("raylet/raylet", signal.SIGTERM),
    ],
)
def test_a_ray_that_dies_is_an_error(part, stop, tmp_path):
    with study(tmp_path) as driver:
        wait_for_runs(tmp_path)
        named(driver, part)[0].send_signal(stop)
        assert driver.wait(SOON) == 1
    assert "error: the local Ray has died" in (tmp_path / "said").read_text()
    assert set(shoptune.export(tmp_path / "out").status) == {"ok"}


def test_a_driver_that_is_killed_while_ray_starts_leaves_nothing(tmp_path):
    with study(tmp_path) as driver:
        wait_until(lambda: named(driver, "_worker.py"))
        driver.kill()


def test_sigterm_while_ray_starts_stops_the_study(tmp_path):
    with study(tmp_path) as driver:
        wait_until(lambda: named(driver, "gcs_server"))
        os.killpg(driver.pid, signal.SIGTERM)
        assert_stopped(driver, tmp_path)


INTERRUPTED_SHUTDOWN = """
import signal, time
from shoptune.tuning.distributed import cluster

def interrupt_once(*_):
    ray._private.worker.disconnect = disconnect
    signal.raise_signal(signal.SIGINT)

try:
    with cluster.connected(cpus=1) as ray:
        disconnect, ray._private.worker.disconnect = ray._private.worker.disconnect, interrupt_once
except KeyboardInterrupt:
    time.sleep(1.5)
    print(ray.is_initialized())
"""

CALL_UNDER_WAY = """
import threading, time
import psutil
from shoptune.tuning.distributed import cluster
from shoptune.tuning.distributed.head import Head

def call():
    processes = {each.name(): each for each in psutil.Process().children()}
    processes["gcs_server"].suspend()
    for name in ("raylet", "gcs_server"):
        threading.Timer(0.05, processes[name].kill).start()
    ray.experimental.internal_kv._internal_kv_get("key")

with cluster.connected(cpus=1) as ray:
    Head(ray, own=True).while_alive(call)
time.sleep(3)
print(ray.is_initialized())
"""


@pytest.mark.parametrize("program", [INTERRUPTED_SHUTDOWN, CALL_UNDER_WAY], ids=["stop", "call"])
def test_a_ray_that_ends_untidily_leaves_the_program_alive(program):
    """What still calls its head would find the token gone, and Ray would end the program."""
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert (done.returncode, done.stdout) == (0, "False\n"), done.stderr
