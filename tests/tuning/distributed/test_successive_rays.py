"""What one Ray of a program was, or what became of it, does not harm the next."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil
import pytest

import shoptune
from shoptune.tuning.distributed import cluster, ray_token

pytestmark = pytest.mark.services

HEAD = """
import sys
from shoptune.tuning.distributed import cluster

cluster._LOCAL = {}  # it stands for a user's cluster, which has Ray's memory monitor
with cluster.connected(cpus=1) as ray:
    print(ray.get_runtime_context().gcs_address, flush=True)
    sys.stdin.read()
"""
SHORT_OF_MEMORY = {"RAY_memory_usage_threshold": "0.001"}


@pytest.fixture(autouse=True)
def _on_loopback_and_none_kept(monkeypatch):
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    yield
    cluster._kept.stop_unless_it_serves(None)


@contextmanager
def teams_cluster(**variables):
    environment = os.environ | {"RAY_AUTH_TOKEN": "the-teams"} | variables
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", HEAD], env=environment, **pipes) as head:
        yield head.stdout.readline().strip()


def tune(cost, out, store, **options):
    options |= {"changes": {"stages": ["taguchi"]}, "tracking_uri": store, "progress": False}
    return shoptune.tune(cost, parameters={"x": [1, 2]}, runs=2, workers=1, out=out, **options)


def test_a_cluster_is_joined_with_a_token_that_was_set_after_a_local_ray(monkeypatch):
    monkeypatch.delenv("RAY_AUTH_TOKEN", raising=False)
    with teams_cluster() as address:
        with cluster.connected(cpus=1, keep=True):
            pass
        os.environ["RAY_AUTH_TOKEN"] = "the-teams"
        try:
            with cluster.connected(address) as ray:
                assert ray.get_runtime_context().gcs_address == address
        finally:
            os.environ.pop("RAY_AUTH_TOKEN", None)


def test_a_local_ray_takes_the_users_token(monkeypatch, tmp_path):
    for name in ("RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert len(ray_token.for_local_ray()) == 64
    (tmp_path / ".ray").mkdir()
    (tmp_path / ".ray" / "auth_token").write_text("at home\n")
    assert ray_token.for_local_ray() == "at home"
    (tmp_path / "named").write_text("named")
    monkeypatch.setenv("RAY_AUTH_TOKEN_PATH", str(tmp_path / "named"))
    assert ray_token.for_local_ray() == "named"
    monkeypatch.setenv("RAY_AUTH_TOKEN", "given")
    assert ray_token.for_local_ray() == "given"


@pytest.mark.own_process  # a minute after its head has died, Ray may end the program
def test_a_full_memory_stops_no_local_study_but_a_dead_head_does(monkeypatch, tmp_path, store):
    """The study after that gets a new Ray."""

    def slow(params):
        time.sleep(0.5)
        return params["x"]

    for name, value in SHORT_OF_MEMORY.items():
        monkeypatch.setenv(name, value)
    assert set(tune(slow, tmp_path / "first", store).frame().status) == {"ok"}
    (head,) = (each.pid for each in psutil.Process().children() if each.name() == "gcs_server")

    def fatal(params):
        os.kill(head, 9)
        time.sleep(600)

    with pytest.raises(RuntimeError, match="the local Ray has died"):
        tune(fatal, tmp_path / "second", store)
    with cluster.connected(cpus=1, keep=True) as ray:
        assert len(ray.nodes()) == 1


@pytest.mark.own_process  # a minute after its head has died, Ray may end the program
def test_a_cluster_whose_head_dies_says_so(monkeypatch, tmp_path, store):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "the-teams")
    with teams_cluster() as address:
        family = psutil.Process().children(recursive=True)
        (head,) = (each.pid for each in family if each.name() == "gcs_server")

        def fatal(params):
            os.kill(head, 9)
            time.sleep(600)

        with pytest.raises(RuntimeError, match=f"the Ray cluster at {address} has died"):
            tune(fatal, tmp_path / "out", store, address=address)


def test_a_cluster_that_is_short_of_memory_says_so(monkeypatch, tmp_path, store):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "the-teams")
    short = pytest.raises(RuntimeError, match="a node is short of memory")
    with teams_cluster(**SHORT_OF_MEMORY) as address, short:
        tune(lambda params: time.sleep(5), tmp_path / "out", store, address=address)
