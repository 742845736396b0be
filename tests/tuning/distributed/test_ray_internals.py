from contextlib import ExitStack

import pytest

from shoptune.tuning.distributed import cluster, ray_internals


def test_this_ray_has_every_private_name_that_is_used(ray):
    """When this fails after an upgrade, look at each use of the name."""
    assert [name for name in ray_internals.NAMES if ray_internals.find(name) is None] == []


def test_a_ray_that_cannot_be_kept_to_loopback_is_not_started(ray, monkeypatch):
    """Other missing names are passed over."""
    monkeypatch.setattr(ray_internals, "MULTI_NODE", "ray._private.ray_constants:GONE")
    refused = pytest.raises(RuntimeError, match="cannot be kept to loopback")
    with refused, ExitStack() as cleanup, cluster.quiet_start(cleanup):
        pass
    with ray_internals.replaced("ray.gone:name", 1):
        assert ray_internals.find("ray.gone:name") is None
