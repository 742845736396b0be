"""MLflow's three kinds of store, for real: SQLite, a server, and PostgreSQL."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from support import ROOT, cli, free_port, leaves, mlflow_runs

import shoptune
from shoptune.pipelines.inputs.loader import as_yaml
from shoptune.tracker import bulk
from shoptune.tracker.client import open_client
from shoptune.tracker.entry import Entry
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
        curves={"best": [(1, 9.0), (40, 2.5)]},
        tags={"error": "it's\nbad"},
        started=101.0,
        ended=102.5,
        failed=True,
    ),
]
SMALL = {"stages": ["taguchi"], "budget": {"runs": 20}}


@pytest.fixture(scope="module")
def postgresql():
    if not (found := sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))):
        pytest.skip("PostgreSQL is not installed")
    folder, port = Path(tempfile.mkdtemp()), free_port()
    who = {"user": "postgres"} if os.geteuid() == 0 else {}  # it refuses to run as root
    if who:
        shutil.chown(folder, "postgres")

    def control(*words):
        subprocess.run(
            [found[-1], "-D", folder / "data", *words],
            check=True,
            cwd=folder,
            stdout=subprocess.DEVNULL,
            **who,
        )

    control("init", "-o", "-U tester -A trust -E UTF8 --no-sync")
    control("start", "-o", f"-h 127.0.0.1 -p {port} -k {folder} -F")
    yield f"postgresql+psycopg://tester:secret@127.0.0.1:{port}/postgres"
    control("stop", "-m", "immediate")
    shutil.rmtree(folder)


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


def test_runs_written_in_bulk_read_back_as_the_clients_do(sql_store, monkeypatch):
    """On a schema that is not known to be tested, the client writes them."""
    told = []
    for namespace, revisions in (("fast", bulk.TESTED_REVISIONS), ("slow", set())):
        monkeypatch.setattr(bulk, "TESTED_REVISIONS", revisions)
        writer = Writer(sql_store, "same", namespace=namespace)
        assert (writer._bulk is not None) == (namespace == "fast")
        ids = writer.write(ENTRIES, {})
        for moment in (200, 300, 300):
            writer.add_metrics({ids["top"]: {"runs": moment}}, moment)
        told.append(read_back(sql_store, ids).replace(namespace, ""))
    assert told[0] == told[1]
    assert "0.30000000000000004" in told[0]


def test_a_writer_that_lost_its_notes_makes_no_duplicates(sql_store):
    """It finds the runs that are there, and writes the rest."""
    first = Writer(sql_store, "twice", namespace="n").write(ENTRIES[:1], {})
    writer = Writer(sql_store, "twice", namespace="n")
    assert writer.write(ENTRIES, {})["top"] == first["top"]
    assert len(mlflow_runs(sql_store, writer.experiment_id)) == 2


def test_a_study_on_postgresql_keeps_no_password(tune, bowl, postgresql, monkeypatch, tmp_path):
    """Neither its folder nor its result has it."""
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    result = tune(bowl | SMALL, tracking_uri=postgresql)
    assert len(leaves(mlflow_runs(postgresql, result.mlflow.experiment_id))) == result.runs
    assert "secret" not in repr(result.to_dict())
    assert not any(b"secret" in file.read_bytes() for file in result.folder.glob("*.db*"))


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
