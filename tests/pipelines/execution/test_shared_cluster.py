"""Studies on a cluster that their program has started itself, with two CPUs."""

import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from support import recorded, wait_until

import shoptune
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tuning.distributed import cluster, sizing

pytestmark = pytest.mark.services

NODE = {"num_gpus": 0, "object_store_memory": 10**8}
CODE = """
import os, time

def solve(params, instance, seed):
    while params["x"] == 3 and os.path.exists(HOLD):
        time.sleep(0.05)
    time.sleep(0.1 if os.path.exists(SLOWLY) else 0)
    return {"cost": params["x"], "worker": os.getpid(), "has_copy": "shoptune-" in __file__}
"""


@pytest.fixture(scope="module")
def nodes():
    with ExitStack() as cleanup, cluster.quiet_start(cleanup):
        import ray
        from ray.cluster_utils import Cluster

        head = NODE | {"num_cpus": 2, "resources": {"TPU": 0}, "include_dashboard": False}
        started = Cluster(initialize_head=True, head_node_args=head)
        cleanup.callback(started.shutdown)
        ray.init(address=started.address, **cluster.DRIVER)
        cleanup.callback(ray.shutdown)
        yield started


@pytest.fixture
def start(nodes, tmp_path, store):
    """Start studies in threads. Their runs are slow until the test ends or removes `slowly`."""
    flags = {name: tmp_path / name.lower() for name in ("HOLD", "SLOWLY")}
    constants = "".join(f"{name} = {str(path)!r}\n" for name, path in flags.items())
    (tmp_path / "target.py").write_text(constants + CODE)
    flags["SLOWLY"].touch()

    def study(name, runs, resources=None, **options):
        settings = {
            "target": {"python": f"{tmp_path / 'target.py'}:solve"},
            "parameters": {"x": [1, 2, 3]},
            "stages": ["taguchi"],
            "budget": {"runs": runs},
            "resources": resources or {},
        }
        options |= {"out": tmp_path / name, "tracking_uri": store, "progress": False}
        return threads.submit(shoptune.tune, settings, **options)

    with ThreadPoolExecutor(3) as threads:
        yield study
        for flag in flags.values():
            flag.unlink(missing_ok=True)


def pending_cpus():
    """Read the demand as Ray's autoscaler does."""
    import ray
    from ray.autoscaler.v2.sdk import get_cluster_resource_state

    state = get_cluster_resource_state(ray._private.worker.global_worker.gcs_client)
    requests = state.pending_resource_requests
    return sum(each.count * each.request.resources_bundle.get("CPU", 0) for each in requests)


def latest_workers(out, count=20):
    if (runs := recorded(out)) < count:
        return set()
    with Ledger(out) as ledger:
        latest = ledger.history.runs[runs - count : runs]
    return {run.outcome.metrics["worker"] for run in latest}


def test_waiting_work_is_demand_until_it_is_done(start, tmp_path, monkeypatch):
    """While the last run goes on, the demand falls to nothing and the idle worker is let go."""
    import ray

    monkeypatch.setattr(sizing, "KEEP_SECONDS", 1)
    monkeypatch.setattr(sizing, "DEMAND_SECONDS", 1)
    assert pending_cpus() == 0
    long = start("long", 3000, workers=16)
    wait_until(lambda: pending_cpus() == 14)
    (tmp_path / "slowly").unlink()
    long.result()
    wait_until(lambda: pending_cpus() == 0)

    (tmp_path / "hold").touch()
    held = start("held", 3, workers=16)
    wait_until(lambda: recorded(tmp_path / "held") == 2)
    wait_until(lambda: pending_cpus() == 0 and ray.available_resources().get("CPU") == 1)
    assert not held.done()


def test_a_study_with_few_workers_leaves_the_rest_to_another(start, tmp_path):
    """The cluster holds four of these runs at once."""
    start("modest", 1500, {"cpus": 0.5}, workers=1)
    wait_until(lambda: recorded(tmp_path / "modest"))
    start("greedy", 1500, {"cpus": 0.5})
    wait_until(lambda: len(latest_workers(tmp_path / "greedy")) == 3, 40)


def test_a_study_waits_for_its_node_without_a_share_and_sends_it_the_files(
    start, nodes, tmp_path, caplog
):
    """The cluster had a single node when the study began."""
    with caplog.at_level(logging.WARNING):
        special = start("special", 6, {"custom": {"licence": 1}})
        wait_until(lambda: "waiting for one" in caplog.text and pending_cpus())
    start("plain", 1500)
    wait_until(lambda: len(latest_workers(tmp_path / "plain")) == 2, 40)
    (tmp_path / "slowly").unlink()
    late = nodes.add_node(**NODE, num_cpus=1, resources={"TPU": 0, "licence": 1})
    assert special.result().frame().has_copy.all()
    nodes.remove_node(late)
