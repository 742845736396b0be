"""MLflow's three kinds of store, for real: SQLite, a server, and PostgreSQL."""

import math
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import ROOT, cli, free_port, leaves, mlflow_runs

import shoptune
from shoptune.pipelines.inputs.as_yaml import as_yaml
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tracker import bulk
from shoptune.tracker.client import ViewType, open_client
from shoptune.tracker.entry import Entry
from shoptune.tracker.experiments import experiment_named
from shoptune.tracker.reader import Reader
from shoptune.tracker.settings import TrackingError
from shoptune.tracker.ui import serving
from shoptune.tracker.writer import Writer

ENTRIES = [
    Entry(key="top", name="top", params={"a": 1}, started=100.0),
    Entry(
        key="leaf",
        parent="top",
        name="a leaf ü",
        params={"odd[name]": "x" * 7000, "odd(name)": True},
        metrics={"cost": 0.1 + 0.2, "big": 1e300},
        curves={"best": [(40, 2.5), (1, 9.0), (1, 9.0)]},
        tags={"error": "it's\nbad\0\udc80"},
        started=101.0,
        ended=102.5,
        ending="FAILED",
    ),
]
SMALL = {"stages": ["taguchi"], "budget": {"runs": 20}}


@pytest.fixture(params=["store", "postgresql"])
def sql_store(request, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    return request.getfixturevalue(request.param)


def read_back(uri, ids):
    """Return all that the client tells of the runs, with their ids replaced by their keys."""
    client, told = open_client(uri), []
    for run in map(client.get_run, ids.values()):
        history = [
            [vars(point) for point in client.get_metric_history(run.info.run_id, key)]
            for key in sorted(run.data.metrics)
        ]
        data = [sorted(part.items()) for part in run.data.to_dictionary().values()]
        told.append((dict(run.info), data, history))
    text = repr(told)
    for key, run_id in ids.items():
        text = text.replace(run_id, key)
    return text


def writer_of(uri, experiment, namespace="n"):
    return Writer(uri, experiment_named(uri, experiment), namespace)


def test_runs_written_in_bulk_read_back_as_the_clients_do(sql_store):
    """So do their later metrics and tags. Text that PostgreSQL cannot hold is replaced."""
    told = []
    for namespace in ("fast", "slow"):
        writer = writer_of(sql_store, "same", namespace)
        assert writer._bulk.is_tested
        if namespace == "slow":
            writer._bulk = None
        ids, errors = writer.write(ENTRIES, {}, {})
        for moment, tags in ((200, {"a": "1", "b": "1"}), (300, {"b": "2"}), (300, {"b": "2"})):
            dropped = [] if "a" in tags else ["a"]
            later = Entry(
                key="top", metrics={"runs": moment}, tags=tags, dropped_tags=dropped, started=moment
            )
            errors |= writer.revise([later], ids)
        assert not errors
        told.append(read_back(sql_store, ids).replace(namespace, ""))
    assert told[0] == told[1]
    assert all(text in told[0] for text in ("0.30000000000000004", "('b', '2')", "bad\ufffd\ufffd"))
    assert "('a', '1')], [('b'" in told[0]  # the parameter, and no such tag


@pytest.mark.parametrize("change", ["none", "other rows", "another column"])
def test_on_an_unknown_schema_the_bulk_writer_must_prove_itself(
    sql_store, change, monkeypatch, caplog
):
    """The changes stand for those of a later MLflow. The trial leaves no run behind."""
    monkeypatch.setattr(bulk, "TESTED_REVISIONS", set())
    if change == "other rows":
        monkeypatch.setattr("mlflow.entities.SourceType.to_string", lambda _: "LOCAL")
    elif change == "another column":
        monkeypatch.setitem(bulk._COLUMNS, "params", ("key", "former_name", "run_uuid"))
    writer = writer_of(sql_store, change)
    falls_back = change != "none"
    assert (writer._bulk is None, "times slower" in caplog.text) == (falls_back, falls_back)
    assert not writer.write(ENTRIES, {}, {}).errors
    everything = open_client(sql_store).search_runs([writer._experiment], "", ViewType.ALL)
    assert sorted(run.info.run_name for run in everything) == ["a leaf ü", "top"]


def test_a_run_that_an_interrupted_writer_left_is_completed(sql_store):
    """It is found by its key, and not made again."""
    writer = writer_of(sql_store, "twice")
    top = writer._slow.start(ENTRIES[0], {}, "n")
    existing = Reader(sql_store).started_since(writer._experiment, "n", 100)
    assert writer.write(ENTRIES, {}, existing).ids["top"] == top
    runs = {run.info.run_name: run for run in mlflow_runs(sql_store, writer._experiment)}
    assert (len(runs), runs["top"].data.params) == (2, {"a": "1"})


def test_a_deleted_run_is_left_as_it_is(store):
    """MLflow's client refuses to write to it, which is no error."""
    writer = writer_of(store, "deleted")
    writer._bulk, ids = None, writer.write(ENTRIES, {}, {}).ids
    open_client(store).delete_run(ids["top"])
    assert not writer.revise([Entry(key=key, metrics={"rank": 1}, started=1) for key in ids], ids)
    assert open_client(store).get_run(ids["leaf"]).data.metrics["rank"] == 1


def test_a_study_on_postgresql_keeps_no_password(tune, bowl, postgresql, monkeypatch, tmp_path):
    """Neither its folder nor its result has it."""
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    result = tune(bowl | SMALL, tracking_uri=postgresql.replace(":secret", "") + "?password=secret")
    assert len(leaves(mlflow_runs(postgresql, result.mlflow.experiment_id))) == result.runs
    assert "secret" not in repr(result.to_dict())
    assert not any(b"secret" in file.read_bytes() for file in result.folder.glob("*.db*"))


def test_a_database_that_refuses_is_reported_at_once(postgresql):
    """MLflow would try for two minutes, and then raise an error of its own."""
    with pytest.raises(TrackingError, match='"stranger" does not exist'):
        open_client(postgresql.replace("tester", "stranger"))


def test_figures_that_a_later_result_lacks_do_not_stay(tune, bowl, store, tmp_path):
    """The ledger is given a later result, with a gain and no interval."""
    study = bowl | SMALL
    first = tune(study | {"stages": ["taguchi", "confirm"]})
    assert open_client(store).get_run(first.mlflow.run_id).data.metrics["gain"] == first.gain.mean
    with Ledger(first.folder) as ledger:
        conclusion = ledger.metadata.conclusion | {"metrics": {"gain": 1.0}, "ended": time.time()}
        ledger.update_metadata(conclusion=conclusion)
    shoptune.sync(first.folder)
    metrics = open_client(store).get_run(first.mlflow.run_id).data.metrics
    assert (metrics["gain"], math.isnan(metrics["gain_low"])) == (1, True)


def test_a_server_that_is_down_delays_only_the_sync(tune, bowl, store, caplog):
    """`sync` catches up once it is back, and a second one adds nothing."""
    port = free_port()
    uri = f"http://127.0.0.1:{port}"
    result = tune(bowl | SMALL, tracking_uri=uri)
    assert (result.runs, result.mlflow.run_id) == (20, None)
    assert "shoptune sync" in caplog.text
    assert "lags behind" in cli("sync", result.folder, code=1).stderr
    with serving(store, port):
        place = shoptune.sync(result.folder)
        (result.folder / "mirror.db").unlink()
        assert shoptune.sync(result.folder) == place
        runs = leaves(mlflow_runs(uri, place.experiment_id))
        assert sorted(run.info.run_id for run in runs) == sorted(result.frame().mlflow_run_id)
        assert "report.html" in {
            file.path for file in open_client(uri).list_artifacts(place.run_id)
        }


@pytest.mark.services
def test_mlflow_run_tunes_and_reruns(bowl, store, tmp_path):
    """The run that MLflow makes becomes the study's own."""
    (tmp_path / "s.yaml").write_text(as_yaml(bowl | SMALL))
    environment = os.environ | {
        "MLFLOW_TRACKING_URI": store,
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
    }
    for options in (
        ["-P", f"study={tmp_path / 's.yaml'}", "-P", f"out={tmp_path / 'out'}"],
        ["-e", "rerun", "-P", f"source={tmp_path / 'out'}"],
    ):
        command = ["mlflow", "run", ROOT / "mlflow", "--env-manager", "local", *options]
        subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True)
    tops = [
        run.data.tags
        for run in mlflow_runs(store, "0")
        if "mlflow.parentRunId" not in run.data.tags
    ]
    assert sorted((t["mlflow.project.entryPoint"], t["shoptune.kind"]) for t in tops) == [
        ("main", "study"),
        ("rerun", "rerun"),
    ]
