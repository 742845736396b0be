"""`shoptune ask` and `shoptune tell`."""

import json
from pathlib import Path

import pytest
from support import cli
from typer.testing import CliRunner

import shoptune
from shoptune.cli import app

STUDY = """
target: {external: true, direction: maximize}
parameters:
  heat: {type: int, range: [20, 90], default: 30}
  stirred: [false, true]
stages: [taguchi, confirm]
budget: {runs: 6}
confirm: {seeds: 6, finalists: 1}
"""


@pytest.fixture(autouse=True)
def _study_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "none")
    Path("lab.yaml").write_text(STUDY)


def run(*words, code=0):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done


def asked(*words, code=0):
    return json.loads(run("ask", *words, "--json", code=code).stdout)


def test_a_study_goes_from_its_design_to_its_verdict_by_commands_alone():
    """Its costs are negative, which look like options, and the seed of `ask` is remembered."""
    trials = [asked("lab.yaml", "--seed", 5) for _ in range(6)]
    assert asked("runs/lab", code=3) == {"id": None, "done": False, "open": [1, 2, 3, 4, 5, 6]}
    answer = {"done": False}
    while "best" not in answer:
        trial = trials.pop() if trials else asked("runs/lab")
        gain = trial["params"]["heat"] + 9 * trial["params"]["stirred"] - 200 + trial["seed"] / 1e10
        answer = json.loads(run("tell", "lab.yaml", trial["id"], gain, "--json").stdout)
    assert (answer["best"]["stirred"], answer["gain"]["verdict"]) == (True, "better")
    assert asked("runs/lab", code=4)["done"]
    assert "shoptune rerun" not in Path("runs/lab/results/report.html").read_text()
    assert not Path("runs/lab/mlflow.db").exists()


def test_a_named_worker_gets_its_trial_again_and_a_lost_one_goes_out_anew():
    ids = [asked("lab.yaml", *words)["id"] for words in (["--worker", "a"], [], ["--worker", "a"])]
    assert ids == [1, 2, 1]
    run("tell", "lab.yaml", 2, "lost")
    run("tell", "lab.yaml", 1, '{"cost": 3, "purity": 0.9}', "--seconds", 60)
    assert "Trial 2, with the seed" in run("ask", "lab.yaml").stdout
    run("tell", "lab.yaml", 2, "failed")
    runs = shoptune.export("runs/lab")
    assert (runs.status.tolist(), runs.purity[0], runs.seconds[0]) == (
        ["ok", "lost", "failed"],
        0.9,
        60,
    )


def test_a_table_is_added_and_outlives_a_changed_budget():
    Path("before.csv").write_text("heat,stirred,cost\n50,TRUE,4\n60,no,3\n")
    assert "Added 2 of" in run("tell", "lab.yaml", "--table", "before.csv").stdout
    asked("lab.yaml", "--runs", 12)
    assert shoptune.export("runs/lab").stirred.tolist() == [True, False]


def test_slips_get_one_line_and_exit_code_2():
    assert "no trial was asked for" in cli("tell", "lab.yaml", 1, 2, code=2).stderr
    assert "no study file or folder 'lb.yaml'" in cli("ask", "lb.yaml", code=2).stderr
    assert f"A new study begins in {Path.cwd()}/runs/lab" in cli("ask", "lab.yaml").stderr
    assert "'1,5' is no result" in cli("tell", "lab.yaml", 1, "1,5", code=2).stderr
    run("tell", "lab.yaml", 1, code=2)
    run("tell", "lab.yaml", 1, 1.5)
    assert "has the result 1.5 already" in cli("tell", "runs/lab", 1, 2, code=2).stderr
