"""The names and texts that say what matters without a saved view, and views on other servers."""

import base64
import hashlib
import json
import os
import re
import sqlite3
import subprocess
import zlib

import pytest
import requests
from support import SHOPTUNE, cli, mlflow_runs

import shoptune
from shoptune.tracker.client import open_client
from shoptune.tracker.ui import serving

HERE = {"workers": 0, "progress": False}
CODE = """
def solve(params):
    assert params["x"] < 0.9, "\\x1b[31mtoo far\\x1b[0m"
    return 1 + (params["x"] - 0.3) ** 2
"""
PLUGIN = """
from pathlib import Path

def store(store_uri=None, artifact_uri=None):
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore
    return SqlAlchemyStore(STORE, str(Path(__file__).with_name("files")))
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.py").write_text(CODE)
    return {
        "name": "bowl",
        "target": {"python": "t.py:solve", "deterministic": True},
        "parameters": {"x": {"type": "float", "range": [0, 1], "default": 0.8}},
        "start": [{"x": 0.95}],
        "stages": ["search"],
        "budget": {"runs": 14},
    }


def of_kind(store, kind, experiment="1"):
    return [run for run in mlflow_runs(store, experiment) if run.data.tags["shoptune.kind"] == kind]


def test_names_follow_the_ranks_when_the_budget_is_raised(study, store):
    for runs in (14, 30):
        result = shoptune.tune(study, runs=runs, out="a", tracking_uri=store, **HERE)
        for run in of_kind(store, "configuration"):
            rank, number = run.data.metrics["rank"], run.data.tags["shoptune.key"].split("/")[-1]
            is_listed = rank <= 8 or run.data.params["x"] == "0.8"
            pattern = rf"#{rank:.0f}\b.* · config {number}" if is_listed else f"config {number}"
            assert re.fullmatch(pattern, run.info.run_name)
    (own,) = of_kind(store, "study")
    lead = own.data.tags["mlflow.note.content"].partition("\n")[0]
    assert f"x={result.best['x']}" in lead
    assert "Next: " in lead


def test_studies_of_one_name_are_told_apart_and_keep_their_own_parameters(study, store):
    shoptune.tune(study, out="a", tracking_uri=store, **HERE)
    wider = study | {"parameters": study["parameters"] | {"y": [1, 2]}, "seed": 7}
    shoptune.tune(wider, runs=6, out="b", tracking_uri=store, **HERE)
    shown = {
        run.info.run_name: (
            re.findall(r"(\w)=", run.data.tags["best"]),
            run.data.params["seed"],
            run.data.tags["budget"],
        )
        for run in of_kind(store, "study")
    }
    assert shown == {"bowl": (["x"], "1", "14 runs"), "bowl (b)": (["x", "y"], "7", "6 runs")}
    views = open_client(store).get_experiment("1").tags
    names = [json.loads(text)["name"] for key, text in views.items() if "ViewState" in key]
    assert len(set(names)) == len(names) == 11


def test_a_rerun_of_a_failed_run_names_its_original_and_its_error(study, store):
    shoptune.tune(study, out="a", tracking_uri=store, **HERE)
    runs = shoptune.export("a")
    failed = runs[runs.x == 0.95].iloc[0]
    done = cli("rerun", failed.mlflow_run_id, "--workers", 0, "--tracking-uri", store)
    (again,), (config,), (whole,) = (
        of_kind(store, k, "2") for k in ("run", "configuration", "rerun")
    )
    assert f"ui {whole.info.run_id}" in done.stderr
    assert "The first failure: AssertionError: too far" in done.stdout
    assert "1 failed again" in whole.data.tags["mlflow.note.content"].partition("\n")[0]
    assert "with all 32 characters" in cli("rerun", failed.mlflow_run_id[:8], code=2).stderr
    assert again.data.tags["original"] == failed.mlflow_run_id
    assert "\x1b" not in "".join(again.data.tags.values())
    assert config.info.run_name == f"config {failed.config} of bowl"
    assert config.data.tags["reason"] == "AssertionError: too far"
    assert "mean_cost" not in config.data.metrics


def test_a_failed_runs_call_can_be_copied_from_its_page(study, store):
    command = ["sh", "-c", f"echo {'long words ' * 20}$0; test $0 = 1", "{k}"]
    study |= {"target": {"command": command}, "parameters": {"k": [1, 2]}, "start": []}
    shoptune.tune(study, runs=4, out="a", tracking_uri=store, **HERE)
    tags = next(run.data.tags for run in of_kind(store, "run") if run.info.status == "FAILED")
    assert f"` {tags['call']} `" in tags["mlflow.note.content"].splitlines()


def test_the_views_of_many_long_names_suit_an_older_server(study, store):
    """That takes 5,000 characters, and its UI reads a view's keys from the top level."""
    names = [f"{number}_{hashlib.sha1(bytes([number])).hexdigest()}" for number in range(30)]
    study["parameters"] |= {f"p{name}": [1, 2] for name in names}
    shoptune.tune(study, out="a", tracking_uri=store, **HERE)
    tags = open_client(store).get_experiment("1").tags
    views = [text for key, text in tags.items() if "ViewState" in key]
    assert len(views) == 6
    assert max(map(len, views)) <= 5000
    for view in map(json.loads, views):
        state = json.loads(
            zlib.decompress(base64.b64decode(view["state"].removeprefix("deflate;")))
        )
        assert view["runsPinned"] == view["runsHidden"] == []
        assert view["searchFilter"] == state["searchFilter"]
        assert view["selectedColumns"][:3] == state["selectedColumns"][:3]


def test_a_plugins_uri_is_a_store(study, store, tmp_path):
    (info := tmp_path / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[mlflow.tracking_store]\nacme = acme:store\n")
    (tmp_path / "acme.py").write_text(f"STORE = {store!r}\n{PLUGIN}")
    (tmp_path / "s.yaml").write_text(json.dumps(study | {"experiment": "/Users/me/tuning"}))
    command = [SHOPTUNE, "tune", "s.yaml", "--workers=0", "--tracking-uri=acme://here"]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": str(tmp_path)}, check=True)
    assert open_client(store).get_experiment("1").name == "/Users/me/tuning"
    assert len(of_kind(store, "run")) == 14


@pytest.mark.services
def test_a_study_stays_in_its_workspace(study, store, monkeypatch):
    with monkeypatch.context() as of_the_server:
        of_the_server.setenv("MLFLOW_ENABLE_WORKSPACES", "true")
        with serving(store) as (server, _):
            of_the_server.undo()
            api = f"{server}/api/3.0/mlflow/workspaces"
            requests.post(api, json={"name": "team-a"}, timeout=30).raise_for_status()
            with monkeypatch.context() as of_the_user:
                of_the_user.setenv("MLFLOW_WORKSPACE", "team-a")
                shoptune.tune(study, runs=4, out="a", tracking_uri=server, **HERE)
            assert "workspace=team-a" in cli("ui", "a").stdout
            assert "workspace=team-a" in cli("rerun", "a", "--workers", 0).stderr
    with sqlite3.connect(store.removeprefix("sqlite:///")) as database:
        query = "SELECT workspace, e.name FROM runs JOIN experiments e USING (experiment_id)"
        assert set(database.execute(query)) == {("team-a", "bowl"), ("team-a", "bowl reruns")}
