"""`Client` on a real service: studies that it runs, and studies whose trials it hands out."""

import gc
import json
import re
import socket
import socketserver
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import requests
from support import ROOT, TOKEN, cli, free_port, leaves, mlflow_runs, service, timeless, wait_until

import shoptune
from shoptune.pipelines.client import remote_study
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.tracking.run_ids import mlflow_run
from shoptune.tracker.client import open_client

pytestmark = pytest.mark.services

SPACE = {"x": {"type": "float", "range": [0, 1]}, "y": {"type": "float", "range": [0, 1]}}
LAB = {"target": {"external": True}, "parameters": SPACE, "budget": {"runs": 24}}
SEARCH_ONLY = {"stages": ["search"]}
# As y has no effect, many configurations tie.
MODEL = """
import time
def train(params, instance, seed):
    time.sleep(0.02)
    print("training with", params["x"])
    return (params["x"] - 0.3) ** 2 + 1
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    (folder / "model.py").write_text(MODEL)
    target = {"target": {"python": "model.py:train", "deterministic": True}, "parameters": SPACE}
    (folder / "targets.yaml").write_text(json.dumps({"model": target}))
    return folder


@pytest.fixture(scope="module")
def api(home):
    with service(home, "--no-ui", "--max-queue", "50", "--max-megabytes", "5") as running:
        yield running


@pytest.fixture
def client(api):
    return shoptune.Client(api.url, token=TOKEN)


def cost_of(trial):
    noise = np.random.default_rng(trial.seed).normal(0, 0.01)
    return (trial.params["x"] - 0.3) ** 2 + 1 + noise


def finish(tuner, cost=cost_of):
    while not tuner.done:
        trial = tuner.ask()
        tuner.tell(trial, cost(trial))
    return tuner.result()


def winner(answer):
    return answer["best"], answer["best_cost"]


def test_a_remote_tuner_makes_the_study_that_a_local_one_does(client, api, home, tmp_path):
    """It has a table, RPDs, curves, failures and added runs. No instance leaves the machine."""
    for name in "abc":
        (tmp_path / f"{name}.txt").write_text(f"secret {name}")
    (tmp_path / "t.csv").write_text("instance,best known,n\na,1,10\nb,0.9,20\nc,0.8,30\n")
    study = LAB | {
        "target": {"external": True, "score": "rpd"},
        "instances": {"train": ["a.txt", "b.txt"], "test": ["c.txt"], "table": "t.csv"},
        "derived": {"size": "round(x * n)"},
    }
    (file := tmp_path / "lab.yaml").write_text(json.dumps(study))
    earlier = pd.DataFrame({"x": [0.1, 0.9], "y": 0.5, "instance": "a.txt", "cost": [1.04, 1.36]})

    def cost(trial):
        assert Path(trial.instance).read_text().startswith("secret")
        if trial.params["x"] > 0.8:
            return ArithmeticError("too much")
        return {"cost": np.float64(cost_of(trial)), "loss": np.arange(3), "n": trial.params["size"]}

    remote, local = (
        client.tuner(file),
        shoptune.Tuner(file, out=tmp_path / "o", tracking_uri="none"),
    )
    assert [tuner.add(earlier) for tuner in (remote, local)] == [2, 2]
    ours, theirs = finish(remote, cost), finish(local, cost)

    assert (type(ours), ours.folder, isinstance(remote, shoptune.Tuner)) == (
        type(theirs),
        None,
        True,
    )
    assert (ours.best, ours.best_cost, ours.gain) == (theirs.best, theirs.best_cost, theirs.gain)
    pd.testing.assert_frame_equal(timeless(ours.frame()), timeless(theirs.frame()))
    assert ours.failed
    assert winner(client.status(remote.id)) == (ours.best, ours.best_cost)
    logged = leaves(mlflow_runs(ours.mlflow.tracking_uri, ours.mlflow.experiment_id))
    assert {run.info.run_id for run in logged} == set(ours.frame().mlflow_run_id)
    assert (
        open_client(ours.mlflow.tracking_uri).get_run(ours.mlflow.run_id).data.tags["mlflow.user"]
        == "admin"
    )
    stored = (home / "service" / "studies" / remote.id).rglob("*.txt")
    assert not any("secret" in each.read_text() for each in stored)
    assert "too much" in client.logs(remote.id, failed=True)

    kept = client.wait(remote.id, out=tmp_path / "copy")
    assert (kept.folder / "results" / "report.html").exists()
    assert json.loads(cli("best", kept.folder, "--format", "json").stdout) == ours.best
    assert shoptune.sync(kept.folder).tracking_uri == f"sqlite:///{kept.folder / 'mlflow.db'}"
    with pytest.raises(ValueError, match="holds another study"):
        client.fetch(remote.id, tmp_path / "o")

    client.resume(remote.id, runs=40)
    more = finish(remote, cost).frame()
    assert (more.stage == "search").sum() == 40
    assert len(shoptune.export(client.fetch(remote.id, kept.folder))) == len(more)


def test_instances_may_be_objects_also_for_one_who_joins(client):
    data = {"low": np.zeros(3), "high": np.ones(3)}
    first = client.tuner(SPACE, runs=20, instances=data, direction="maximize")
    second, third = client.tuner(first.id, instances=data), client.tuner(first.id)
    assert all(any(t.ask().instance is each for each in data.values()) for t in (first, second))
    assert third.ask().instance in data
    listed = client.tuner(SPACE, runs=20, instances=[{"k": 1}, {"k": 2}])
    turned = client.tuner(listed.id, instances=[{"k": 2}, {"k": 1}])
    assert turned.ask() == listed.open_trials[0]
    with pytest.raises(ValueError, match="train-2 differs from the study's"):
        client.tuner(listed.id, instances=[{"k": 1}, {"k": 3}])
    with pytest.raises(ValueError, match="one of another study"):
        turned.tell(client.tuner(SPACE, runs=20).ask(), 1.0)
    with pytest.raises(ValueError, match="on the service already"):
        client.tuner(first.id, runs=30)
    with pytest.raises(ValueError, match="waits for 3 trials"):
        first.result()


@contextmanager
def losing_every_other_answer(url):
    """Yield the address of a proxy that passes each request on, and cuts the line after some."""
    seen = []

    class Proxy(socketserver.StreamRequestHandler):
        def handle(self):
            method, path, _ = self.rfile.readline().decode().split()
            lines = iter(self.rfile.readline, b"\r\n")
            headers = dict(line.decode().strip().split(": ", 1) for line in lines)
            body = self.rfile.read(int(headers.get("Content-Length", 0)))
            answer = requests.request(method, url + path, headers=headers, data=body)
            seen.append(path)
            if len(seen) % 2 == 0:
                head = f"HTTP/1.1 {answer.status_code} X\r\nConnection: close\r\n"
                self.wfile.write(f"{head}Content-Length: {len(answer.content)}\r\n\r\n".encode())
                self.wfile.write(answer.content)

    with socketserver.TCPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{proxy.server_address[1]}"
        finally:
            proxy.shutdown()


def test_a_request_that_is_sent_twice_counts_once(client, api):
    """Every request reaches the service twice. No trial is left behind with a lease."""
    before = len(client.studies())
    with losing_every_other_answer(api.url) as url:
        lossy = shoptune.Client(url, token=TOKEN)
        tuner = lossy.tuner(LAB | SEARCH_ONLY, worker="bench")
        assert len(client.studies()) == before + 1
        first, second = tuner.ask(), tuner.ask()
        tuner.release(first)
        lossy.cancel(tuner.id)
        tuner.tell(second, cost_of(second))
        assert lossy.resume(tuner.id)["state"] == "running"
        statuses = finish(tuner).frame().status.value_counts().to_dict()
        assert statuses == {"ok": 24, "lost": 1}
        lossy.delete(tuner.id)
    assert len(client.studies()) == before


def test_a_key_names_one_study_even_for_requests_at_once(client):
    ids = []
    threads = [
        threading.Thread(target=lambda: ids.append(client.submit(LAB, key="once")))
        for _ in range(4)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (len(ids), len(set(ids))) == (4, 1)
    with pytest.raises(ValueError, match="used for another request"):
        client.submit(LAB, key="once", runs=30)


def test_a_trial_goes_to_another_only_when_its_worker_has_gone(client, monkeypatch, caplog):
    monkeypatch.setattr(remote_study, "RENEWED_LEASE_SECONDS", 2)
    alive = client.tuner(LAB)
    slow, other = client.tuner(alive.id, lease=0.5), client.tuner(alive.id, worker="other")
    kept, late = alive.ask(), slow.ask()
    time.sleep(3)
    assert other.ask() == late
    other.tell(late, 1.0)
    slow.tell(late, 2.0)
    assert "Another worker was first" in caplog.text
    with pytest.raises(ValueError, match=r"has the result 1\.0 already"):
        other.tell(late, 2.0)

    left_open = other.ask()
    assert client.tuner(alive.id, worker="other").ask() == left_open != kept
    del alive
    gc.collect()
    time.sleep(2.5)
    assert other.ask() == kept


MANY = {f"m{number}": 1 for number in range(101)}


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ({}, 422, "exactly one of result"),
        ({"result": 1, "lost": True}, 422, "exactly one of result"),
        ({"cost": 1}, 422, "a cost goes under 'result'"),
        ({"result": "1.5"}, 422, "is no result"),
        ({"result": True}, 422, "is no result"),
        ({"result": 10**400}, 422, "is no result"),
        ({"result": [[1, 2], 3]}, 422, "is no result"),
        ({"result": {"cost": 1, **MANY}}, 422, "100 metrics"),
        ({"result": {"cost": 1, "m" * 101: 1}}, 422, "1 to 100 characters"),
        ({"result": {"cost": 1, "\ud800": 1}}, 422, "not Unicode"),
        ({"result": {"cost": 1, "curve": [0.125] * 200_000}}, 413, "1,000,000 bytes"),
        ({"result": 1, "seconds": -1}, 422, "seconds"),
        ({"result": 1, "id": 10**6}, 422, "has been handed out"),
        ({"result": 1, "id": 10**30}, 422, "id"),
        ({"result": 1, "seed": 5}, 422, "another study"),
        ({"error": "e" * 20_001}, 422, "20000 characters"),
        ({"run": {"status": "ok"}}, 422, "has a cost"),
        ({"run": {"status": "capped", "cost": 1}}, 422, "no bound"),
        ({"run": {"status": "pruned"}}, 422, "no rule"),
    ],
)
def test_a_refused_result_leaves_its_trial_open(client, api, body, status, message):
    study_id = client.submit(LAB, key="refusals")
    assert api.ask("POST", f"/{study_id}/ask", {"worker": "w"}).json()["id"] == 1
    answer = api.ask("POST", f"/{study_id}/tell", {"id": 1} | body)
    assert (answer.status_code, message in answer.text) == (status, True), answer.text
    assert client.status(study_id)["runs"] == 0


def test_odd_results_within_the_limits_do_not_stop_a_study(client):
    odd = iter(
        [
            {"cost": 1, "a\0b": 2, "<b>/../x": 3, "note": "text", "deep": {"a": [None]}},
            {"cost": 1, "gap": float("nan"), "curve": [[1, 2], [3]]},
            float("inf"),
            sys.float_info.max,
            -sys.float_info.max,
        ]
    )
    tuner = client.tuner(LAB)
    result = finish(tuner, lambda trial: next(odd, None) or cost_of(trial))
    assert (result.failed, client.status(tuner.id)["error"]) == (1, None)


def test_a_study_has_a_limit_on_different_metrics(client):
    tuner = client.tuner(LAB)
    for prefix in "ab":
        tuner.tell(tuner.ask(), {"cost": 1} | {f"{prefix}{number}": 1 for number in range(100)})
    with pytest.raises(ValueError, match="200 different metrics"):
        tuner.tell(tuner.ask(), {"cost": 1, "c": 1})


def test_a_study_whose_runs_all_fail_ends_as_failed(client):
    tuner = client.tuner(LAB)
    with pytest.raises(RuntimeError, match="every run so far has failed"):
        finish(tuner, lambda _: None)
    with pytest.raises(RuntimeError, match="is failed: every run"):
        client.wait(tuner.id)
    with pytest.raises(RuntimeError, match="every run so far has failed"):
        client.resume(tuner.id)


def test_status_and_best_name_one_winner_at_any_time(client, api, home, tmp_path):
    """It is sent as an object, raised while it runs and when done, cancelled and deleted."""
    study = {"target": {"registered": "model"}, "budget": {"runs": 3000}} | SEARCH_ONLY
    long = api.ask("POST", body={"study": study}).json()["id"]
    api.reach(long, runs=20)
    assert api.ask("GET", f"/{long}/best?so_far=true").json()["best_cost"] >= 1
    assert api.ask("DELETE", f"/{long}").status_code == 409
    with pytest.raises(TimeoutError, match="still running"):
        client.wait(long, timeout=0)
    assert client.resume(long, runs=3500)["budget"] == {"runs": 3500}
    wait_until(lambda: client.status(long)["planned"] == 3500)
    client.cancel(long)
    wait_until(lambda: not any(long in " ".join(p.info["cmdline"] or ()) for p in processes()))
    status, best = client.status(long), api.ask("GET", f"/{long}/best")
    assert (best.status_code, "resume it" in best.json()["detail"]) == (409, True)
    assert winner(status) == winner(best.json())
    assert status["best_cost"] == pytest.approx((status["best"]["x"] - 0.3) ** 2 + 1)
    with Ledger(home / "service" / "studies" / long / "out") as ledger:
        wait_until(lambda: ledger.metadata.followed_until, 10)  # a process brings MLflow up to date
        place = wait_until(lambda: (found := mlflow_run(ledger)).run_id and found)
    wait_until(
        lambda: open_client(place.tracking_uri).get_run(place.run_id).info.status == "KILLED"
    )
    copy = client.fetch(long, tmp_path / "copy")
    assert json.loads(cli("best", copy, "--format", "json").stdout) == status["best"]

    short = client.submit(study, runs=30)
    for runs in (30, 45):
        client.resume(short, runs=runs)
        result, status = client.wait(short), client.status(short)
        best = api.ask("GET", f"/{short}/best").json()
        assert winner(status) == winner(best) == (result.best, result.best_cost)
        assert (result.runs, f"y={result.best['y']}" in status["best_so_far"]) == (runs, True)
    assert api.ask("GET", f"/{short}/logs?run=3").text.count("training with") == 1
    for budget, refusal in [({"runs": 44}, 422), ({"seconds": 9}, 422), ({"runs": 5001}, 413)]:
        assert api.ask("POST", f"/{short}/budget", budget).status_code == refusal

    api.reach(again := api.ask("POST", f"/{short}/rerun").json()["id"], state="done")
    client.delete(short)
    assert [api.ask("GET", f"/{each}").status_code for each in (short, again)] == [404, 404]


def processes():
    return psutil.process_iter(["cmdline"])


def test_a_study_outlives_its_process_and_the_service(tmp_path):
    """A tell that is under way waits for the restart. A lease holds across it."""
    (tmp_path / "targets.yaml").write_text("{}")
    options = ["--no-ui", "--port", str(free_port())]
    with service(tmp_path, *options) as api:
        client = shoptune.Client(api.url, token=TOKEN)
        tuner = client.tuner(LAB, lease=5)
        first, second, third = tuner.ask(), tuner.ask(), tuner.ask()
        family = psutil.Process(api.process.pid).children(recursive=True)
        log = str(tmp_path / "service" / "studies" / tuner.id / "log.txt")
        (own,) = (p for p in family if log in [file.path for file in p.open_files()])
        own.kill()
        tuner.tell(first, cost_of(first))
        api.process.kill()
        (telling := threading.Thread(target=tuner.tell, args=(second, cost_of(second)))).start()
    time.sleep(5)
    with service(tmp_path, *options):
        telling.join()
        assert client.tuner(tuner.id, lease=0.001).ask() != third
        tuner.tell(third, cost_of(third))
        ours = finish(tuner).frame()
    pd.testing.assert_frame_equal(timeless(ours), timeless(finish(shoptune.Tuner(LAB)).frame()))


def test_a_wrong_address_is_said_at_once():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        client = shoptune.Client(f"http://127.0.0.1:{unused.getsockname()[1]}", token=TOKEN)
        with pytest.raises(RuntimeError, match="no shoptune service answers"):
            client.studies()
    with pytest.raises(ValueError, match="write one like"):
        shoptune.Client("head:8750", token=TOKEN)


def test_the_manuals_examples(api, monkeypatch, tmp_path, capsys):
    """Their address and token are replaced, and the demo by a quicker study."""
    monkeypatch.setenv("SHOPTUNE_URL", api.url)
    monkeypatch.setenv("SHOPTUNE_TOKEN", TOKEN)
    monkeypatch.chdir(tmp_path)
    Path("demo").write_text("{target: {registered: model}, budget: {runs: 20}}")
    for block in re.findall(r"```py\n(.*?)```", (ROOT / "docs" / "client.md").read_text(), re.S):
        exec(block.replace('"http://head:8750", token="your-token"', "").replace("200", "20"), {})
    assert "{'heat': 65}" in capsys.readouterr().out
    assert Path("runs/mine/results/report.html").exists()
