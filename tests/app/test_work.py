"""`shoptune work`: machines that make a service's trials with their own copy of a target."""

import json
import shutil
import signal
import subprocess
import sys

import pandas as pd
import pytest
from support import SHOPTUNE, TOKEN, cli, service, timeless, wait_until

import shoptune

pytestmark = pytest.mark.services

SOLVER = """
import os, random, sys, time
def solve(params, instance, seed):
    if os.path.exists("broken"):
        raise OSError("no licence")
    if os.path.exists("slow"):
        open("sleeping", "w").close()
        time.sleep(600)
    if params["x"] > 0.85:
        raise ValueError("diverged")
    return (params["x"] - 0.3) ** 2 + len(open(instance).read()) + random.Random(seed).random() / 99

def learn(params, instance, seed, report):
    for step in range(1, 17):
        report((params["x"] - 0.3) ** 2 + 1 / step, step)

def objective(trial):
    return trial.suggest_float("x", 0, 1) + trial.suggest_int("undeclared", 1, 3)

def wait(params, instance, seed):
    time.sleep(0.01 if params["x"] < 0.5 else 5)

if __name__ == "__main__":
    print(solve({"x": float(sys.argv[1])}, sys.argv[2], int(sys.argv[3])))
"""
STUDY = {
    "target": {"python": "solver.py:solve"},
    "parameters": {"x": {"type": "float", "range": [0, 1], "default": 0.7}},
    "instances": ["../data/*.txt"],
    "budget": {"runs": 30},
}
FILE = "study/s.yaml"


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    (home := tmp_path_factory.mktemp("work") / "targets.yaml").write_text("{}")
    with service(home.parent, "--no-ui", "--max-queue", "50") as running:
        yield running


@pytest.fixture
def client(api, monkeypatch):
    monkeypatch.setenv("SHOPTUNE_URL", api.url)
    monkeypatch.setenv("SHOPTUNE_TOKEN", TOKEN)
    return shoptune.Client()


def machines(tmp_path, **changes):
    """Return two folders with the same files."""
    for folder in ("study", "data"):
        (tmp_path / "one" / folder).mkdir(parents=True)
    (tmp_path / "one" / "study" / "solver.py").write_text(SOLVER)
    (tmp_path / "one" / FILE).write_text(json.dumps(STUDY | changes))
    for name in ("a", "bb"):
        (tmp_path / "one" / "data" / f"{name}.txt").write_text(name)
    return tmp_path / "one", shutil.copytree(tmp_path / "one", tmp_path / "two")


def start_work(study_id, machine, workers):
    command = [SHOPTUNE, "work", study_id, FILE, "--workers", str(workers), "--json"]
    return subprocess.Popen(command, cwd=machine, stdout=subprocess.PIPE, text=True)


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        (
            {"target": {"command": f"{sys.executable} -S solver.py {{x}} {{instance}} {{seed}}"}},
            "failed",
        ),
        ({"target": {"python": "solver.py:learn", "steps": 16, "cost": "area"}}, "pruned"),
    ],
    ids=["a program that sometimes fails", "a function that is stopped early"],
)
def test_two_machines_make_the_runs_that_tune_would(client, tmp_path, changes, status):
    """One has Ray's workers, and one has none."""
    one, two = machines(tmp_path, **changes, instances=["a.txt", "bb.txt"])
    for machine in (one, two):
        shutil.copytree(machine / "data", machine / "study", dirs_exist_ok=True)
    study_id = cli("submit", FILE, "--external", cwd=one).stdout.strip()
    with start_work(study_id, one, 2) as first, start_work(study_id, two, 0) as second:
        printed = [json.loads(each.communicate()[0]) for each in (first, second)]
    ours = client.wait(study_id)
    theirs = shoptune.tune(one / FILE, out=tmp_path / "o", workers=0, tracking_uri="none")
    assert [each["result"]["best"] for each in printed] == [theirs.best] * 2
    frames = (
        timeless(each.frame()).drop(columns="error", errors="ignore") for each in (ours, theirs)
    )
    pd.testing.assert_frame_equal(*frames)
    assert status in set(ours.frame().status)


def test_a_time_is_capped_and_penalised_as_it_is_locally(client, tmp_path):
    target = {"python": "solver.py:wait", "cost": "seconds", "time_limit": 0.3}
    one, _ = machines(tmp_path, target=target)
    study_id = client.submit(one / FILE, external=True)
    cli("work", study_id, FILE, "--workers", 2, cwd=one)
    result = client.wait(study_id)
    assert {"ok", "capped", "timeout"} == set(result.frame().status)
    assert (result.best["x"] < 0.5, result.to_dict()["repeatable"]) == (True, False)


def test_a_machine_that_is_broken_or_stopped_spoils_no_run(client, tmp_path):
    """The instances lie outside the study's folder, and so have other paths on each machine."""
    one, two = machines(tmp_path)
    study_id = client.submit(one / FILE, external=True)
    tuner = client.tuner(study_id)
    work = ("work", study_id, FILE, "--workers", 0)

    (two / "study" / "broken").touch()
    assert "no licence" in cli(*work, cwd=two, code=1).stderr
    assert client.status(study_id)["runs"] == 0

    tuner.tell(tuner.ask(), 1.5)
    assert "even earlier good ones" in cli(*work, cwd=two, code=1).stderr
    assert client.status(study_id)["runs"] == 1

    (two / "study" / "broken").rename(two / "study" / "slow")
    with start_work(study_id, two, 0) as slow:
        wait_until((two / "study" / "sleeping").exists)
        slow.send_signal(signal.SIGINT)
    assert slow.returncode == 130

    (two / "study" / "slow").unlink()
    cli(*work, cwd=two)
    runs = client.wait(study_id).frame().query("status != 'lost'")
    assert list(runs.status == "failed") == list(runs.x > 0.85)


def test_a_default_that_is_written_out_must_agree_too(client, tmp_path):
    one, two = machines(tmp_path, target=STUDY["target"] | {"direction": "maximize"})
    study_id = client.submit(one / FILE, external=True)
    (two / FILE).write_text((one / FILE).read_text().replace("maximize", "minimize"))
    assert "study has 'maximize'" in cli("work", study_id, FILE, cwd=two, code=2).stderr


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("data/a.txt", "other", "no other has its content"),
        (FILE, {"python": "solver.py:solve", "direction": "maximize"}, "study has 'minimize'"),
        (FILE, {"python": "solver.py:absent"}, "absent"),
        (FILE, {"python": "solver.py:objective"}, "asks for 'undeclared'"),
        (FILE, {"command": "echo {instance} {y}"}, "{y}"),
        (FILE, {"external": True}, "runs one with 'python' or 'command'"),
    ],
)
def test_a_machine_that_differs_is_refused(client, tmp_path, file, content, message):
    one, two = machines(tmp_path)
    study_id = client.submit(one / FILE, external=True)
    (two / file).write_text(json.dumps(STUDY | {"target": content}) if file == FILE else content)
    assert message in cli("work", study_id, FILE, "--workers", 0, cwd=two, code=2).stderr
    assert client.status(study_id)["runs"] == 0
