"""Starting a local Ray leaves the program and its environment as they were."""

import signal

import pytest

from shoptune.tuning.distributed import cluster

pytestmark = pytest.mark.services


def test_ray_address_is_not_joined_and_sigterm_keeps_its_handler(monkeypatch, caplog):
    monkeypatch.setenv("RAY_ADDRESS", "127.0.0.1:1")
    heard = []
    before = signal.signal(signal.SIGTERM, lambda *_: heard.append("SIGTERM"))
    try:
        with cluster.connected(cpus=1):
            assert cluster.is_own()
            signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, before)
    assert heard == ["SIGTERM"] * 2
    assert "--address 127.0.0.1:1" in caplog.text


def test_a_lost_connection_starts_no_ray_with_its_defaults(monkeypatch):
    """Ray would do so at the next call, and that one listens everywhere and asks cloud services."""
    started = []
    with cluster.connected(cpus=1) as ray:
        ray.shutdown()
        monkeypatch.setattr(ray, "init", lambda: started.append(True))
        with pytest.raises(ray.exceptions.RayError):
            ray.put(1)
    assert not started
