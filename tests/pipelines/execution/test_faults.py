"""Whatever goes wrong, a study ends as an undisturbed one does, and leaves nothing behind."""

import json
import random
import signal
import subprocess
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pandas as pd
import pytest
from support import SHOPTUNE, leaves, marked, mlflow_runs, recorded, survivors, timeless, wait_until

import shoptune
from shoptune.pipelines.execution.locking import locked
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tracker.client import open_client
from shoptune.tuning.distributed import cluster

pytestmark = pytest.mark.services

CODE = """
import os, random, subprocess, time
from helper import DELAY

def solve(params, instance, seed, outdir):
    (outdir / "instance").write_text(instance)
    with open({log!r}, "a") as log:
        print(params["x"], seed, instance, file=log)
    if not os.path.exists(marker := {log!r} + str(os.getpid())):
        open(marker, "w").close()
        subprocess.Popen(["sleep", "600"])
    time.sleep(DELAY)
    noise = random.Random(f"{{params}} {{seed}}").random()
    return (params["x"] - 0.3) ** 2 + noise / 20 + float(open(instance).read())
"""


def write_study(folder, **more):
    (folder / "target.py").write_text(CODE.format(log=str(folder / "calls")))
    (folder / "helper.py").write_text("DELAY = 0.02")
    (folder / "a.txt").write_text("1")
    study = {
        "target": {"python": "target.py:solve"},
        "instances": ["a.txt"],
        "parameters": {"x": {"type": "float", "range": [0, 1]}},
        "budget": {"runs": 200},
        "confirm": {"seeds": 10},
    }
    (folder / "s.yaml").write_text(json.dumps(study | more))
    return folder / "s.yaml"


def run_here(study, out, **options):
    return shoptune.tune(study, out=study.parent / out, progress=False, **options)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return run_here(write_study(tmp_path_factory.mktemp("calm")), "out")


def test_a_killed_or_interrupted_study_resumes_exactly(undisturbed, tmp_path, store):
    """No recorded run is made again, MLflow gets no duplicate, and no process is left."""
    command = [
        SHOPTUNE,
        "tune",
        write_study(tmp_path),
        "--out",
        out := tmp_path / "out",
        "--tracking-uri",
        store,
    ]
    rng, calls = random.Random(1), tmp_path / "calls"
    for stop, moment in (
        (signal.SIGKILL, first_moment := rng.randint(5, 55)),
        (signal.SIGINT, rng.randint(70, 90)),
        (signal.SIGTERM, rng.randint(115, 135)),
        (signal.SIGKILL, rng.randint(160, 190)),
        (None, 0),
    ):
        before = shoptune.export(out) if recorded(out) else pd.DataFrame({"x": [], "seed": []})
        calls.write_text("")
        with subprocess.Popen(
            command,
            env=marked(tmp_path),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        ) as driver:
            if stop:
                wait_until(lambda moment=moment: recorded(out) >= moment)
                assert len(survivors(tmp_path)) > 5
                driver.send_signal(stop)
            said = driver.stderr.read()
        assert driver.returncode == {signal.SIGKILL: -9, None: 0}.get(stop, 130), said
        assert "Traceback" not in said
        assert "SIGTERM received" not in said
        wait_until(lambda: not survivors(tmp_path), 20)
        if moment != first_moment:  # by when MLflow may not even be imported
            (study,) = open_client(store).search_runs(["1"], "tags.`shoptune.kind` = 'study'")
            assert study.info.status == ("KILLED" if stop else "FINISHED")
        made = {
            (float(x), int(seed)) for x, seed, _ in map(str.split, calls.read_text().splitlines())
        }
        assert not made & set(zip(before.x, before.seed, strict=True))

    pd.testing.assert_frame_equal(timeless(shoptune.export(out)), timeless(undisturbed.frame()))
    runs, calm = mlflow_runs(store, "1"), mlflow_runs(undisturbed.mlflow.tracking_uri, "1")
    assert (len(runs), len(leaves(runs))) == (len(calm), undisturbed.runs)


def test_a_cluster_gains_and_loses_a_node_in_mid_study(undisturbed, tmp_path, store):
    """The new node gets the files, works and sends files back; its death changes no result."""
    study, out = (
        write_study(tmp_path, resources={"custom": {"licence": 1}}, keep_files="all"),
        tmp_path / "out",
    )
    (tmp_path / "helper.py").write_text("DELAY = 0.08")
    node = {
        "num_cpus": 2,
        "num_gpus": 0,
        "resources": {"TPU": 0, "licence": 1},
        "object_store_memory": 10**8,
    }

    def nodes():
        with Ledger(out) as ledger:
            return Counter(record.outcome.node for record in ledger.history.in_order())

    with ExitStack() as cleanup, cluster.quiet_start(cleanup):
        from ray.cluster_utils import Cluster

        nodes_up = Cluster(initialize_head=True, head_node_args=node | {"include_dashboard": False})
        cleanup.callback(nodes_up.shutdown)
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(
                run_here, study, "out", address=nodes_up.address, tracking_uri=store
            )
            wait_until(lambda: recorded(out) or running.done())
            second = nodes_up.add_node(**node)
            wait_until(lambda: len(nodes()) == 2 or running.done())
            nodes_up.remove_node(second, allow_graceful=False)
            result = running.result()
    assert len(nodes()) == 2
    assert len({file.read_text() for file in out.glob("run-files/*/instance")}) == 2
    pd.testing.assert_frame_equal(timeless(result.frame()), timeless(undisturbed.frame()))
    assert len({line.split()[-1] for line in (tmp_path / "calls").read_text().splitlines()}) == 2


def test_a_time_limit_ends_the_runs_children_and_a_killed_worker_fails_one_run(tune, tmp_path):
    """The other runs are not affected."""
    code = f"""
        import os, psutil, subprocess
        def solve(params, instance, seed):
            if params["k"] == 2:
                mark = {{"SHOPTUNE_TEST_MARK": "{tmp_path}"}}
                subprocess.call("sleep 600 & sleep 600", shell=True, env=mark)
            if params["k"] == 3:
                psutil.Process().parents()[2].kill()  # the actor, above the sandbox's two
                os.execlp("sleep", "sleep", "600")
            return params["k"]
    """
    study = {
        "target": {"time_limit": 2},
        "parameters": {"k": [1, 2, 3, 4]},
        "stages": ["taguchi"],
        "budget": {"runs": 4},
    }
    rows = tune(study, code=code).frame()
    assert rows.status.tolist() == ["ok", "timeout", "failed", "ok"]
    assert "worker was lost 3 times" in rows.error[2]
    assert not survivors(tmp_path)


def test_a_node_that_goes_down_piece_by_piece_fails_no_run(tune, tmp_path):
    """The run's process dies first, and then its actor and three idle ones."""
    code = f"""
        import os, psutil, time

        def actors():
            beside = psutil.Process().parents()[3].children()
            return [str(each.pid) for each in beside if each.name().startswith("ray::Worker")]

        def solve(params, instance, seed):
            if params["k"] == 2 and not os.path.exists(once := "{tmp_path / "once"}"):
                open(once, "w").close()
                while len(actors()) < 4:
                    time.sleep(0.1)
                time.sleep(1)
                print(*actors(), file=open(once, "w"), flush=True)
                os.kill(os.getpid(), 9)
            return params["k"]
    """
    study = {
        "target": {"time_limit": 60},
        "resources": {"cpus": 0.5},
        "parameters": {"k": [1, 2]},
        "stages": ["taguchi"],
        "budget": {"runs": 2},
    }
    kill = "until [ -s once ]; do sleep 0.05; done; sleep 0.2; kill -9 $(cat once)"
    with subprocess.Popen(["timeout", "120", "sh", "-c", kill], cwd=tmp_path) as killer:
        assert tune(study, code=code).frame().status.tolist() == ["ok", "ok"]
    assert killer.returncode == 0


def test_a_full_disk_is_named_and_the_ledger_still_opens(
    ray, undisturbed, tmp_path, store, monkeypatch
):
    """SQLite's page limit gives the same error as a full disk. With room, the study resumes."""
    study, opened = write_study(tmp_path), Ledger.__init__

    def cramped(ledger, folder):
        opened(ledger, folder)
        ledger._database.execute("PRAGMA max_page_count = 30")

    with monkeypatch.context() as patch:
        patch.setattr(Ledger, "__init__", cramped)
        with pytest.raises(RuntimeError, match=r"disk is full.*runs recorded so far are kept"):
            run_here(study, "out", tracking_uri=store)
    assert 0 < len(shoptune.export(tmp_path / "out")) < undisturbed.runs
    resumed = run_here(study, "out", tracking_uri=store)
    pd.testing.assert_frame_equal(timeless(resumed.frame()), timeless(undisturbed.frame()))


def test_a_second_writer_and_impossible_resources_are_refused(ray, tmp_path, store):
    """Neither waits."""
    with locked(tmp_path / "out"), pytest.raises(ValueError, match="another shoptune is writing"):
        run_here(write_study(tmp_path), "out")
    study = write_study(tmp_path, resources={"cpus": 64, "memory_gb": 2})
    with pytest.raises(ValueError, match="64 CPU and 2 GB of memory, which this machine lacks"):
        run_here(study, "out", tracking_uri=store)
