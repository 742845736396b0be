"""The copy in MLflow cannot get stuck, and never writes into another folder."""

import json
import os
import shutil
import sqlite3
import subprocess
from contextlib import closing, contextmanager

import pytest
import sqlalchemy as sql
from support import cli, leaves, mlflow_runs

import shoptune
from shoptune.tracker.client import open_client, schema
from shoptune.tracker.settings import embedded_uri, sqlite_path

pytestmark = pytest.mark.services

STUDY = {
    "target": {"python": "target.py:solve"},
    "instances": ["a.txt"],
    "parameters": {"x": {"type": "float", "range": [0, 1]}},
    "stages": ["search"],
    "budget": {"runs": 20},
}
TARGET = "def solve(p, instance, seed):\n    return int(open(instance).read()) + p['x'] + seed % 7"


@pytest.fixture(scope="module")
def original(ray, tmp_path_factory):
    """A project with a finished study, a rerun of it, and their embedded store."""
    project = tmp_path_factory.mktemp("project")
    for name, text in {"s.yaml": json.dumps(STUDY), "target.py": TARGET, "a.txt": "1"}.items():
        (project / name).write_text(text)
    shoptune.tune(project / "s.yaml", out=project / "out", progress=False)
    shoptune.rerun(project / "out", progress=False)
    return project


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original / "out", tmp_path / "out")


def extend(original, folder, runs, **options):
    return shoptune.tune(original / "s.yaml", out=folder, runs=runs, progress=False, **options)


def contents(folder):
    files = filter(os.path.isfile, folder.rglob("*"))
    return {file: file.read_bytes() for file in files if not file.name.endswith("-shm")}


@contextmanager
def edited(path):
    with closing(sqlite3.connect(path)) as database, database:
        yield database


def assert_shown_whole(folder, uri):
    """Each run is below the study's own, with its cost, and the ranks count from 1."""
    place, rows = shoptune.sync(folder), shoptune.export(folder)
    runs = {run.info.run_id: run.data for run in mlflow_runs(uri, place.experiment_id)}
    assert [runs[id_].metrics["cost"] for id_ in rows.mlflow_run_id] == rows.cost.tolist()
    configs = {runs[id_].tags["mlflow.parentRunId"] for id_ in rows.mlflow_run_id}
    assert {runs[id_].tags["mlflow.parentRunId"] for id_ in configs} == {place.run_id}
    assert sorted(runs[id_].metrics["rank"] for id_ in configs) == list(range(1, len(configs) + 1))
    roles = [runs[id_].tags.get("shoptune.role") for id_ in configs]
    assert (roles.count("best"), runs[place.run_id].metrics["runs"]) == (1, len(rows))
    return place


def test_a_copied_project_with_an_odd_name_keeps_to_itself(original, tmp_path):
    """Its reruns and its files too; and a rerun takes the copy's own target and instance."""
    before, copy = contents(original), tmp_path / "a 100%41? #ü'"
    shutil.copytree(original, copy)
    (copy / "a.txt").write_text("2")
    assert shoptune.rerun(copy / "out", progress=False).changes == [
        "the instance a.txt has changed"
    ]
    (copy / "a.txt").write_text("1")
    longer = shoptune.tune(copy / "s.yaml", out=copy / "out", runs=30, progress=False)
    place = assert_shown_whole(copy / "out", embedded_uri(copy / "out"))
    summary = copy / "out" / "artifacts" / place.run_id / "artifacts" / "summary.txt"
    assert longer.runs > 20
    assert summary.read_text().strip() == longer.summary()
    assert (contents(original), list(tmp_path.iterdir())) == (before, [copy])


def test_copies_that_go_separate_ways_share_a_store(original, folder, store, tmp_path):
    """The copy is on another machine, as it were: the first folder is out of its sight."""
    shutil.rmtree(folder / "reruns")
    first = shoptune.sync(folder, tracking_uri=store)
    shutil.copytree(folder, copy := tmp_path / "copy")
    runs = extend(original, folder, 30).runs
    folder.rename(moved := tmp_path / "moved")
    other_runs = extend(original, copy, 40).runs
    assert assert_shown_whole(copy, store).run_id != first.run_id
    assert assert_shown_whole(moved, store) == first

    shutil.copytree(moved, twin := tmp_path / "twin")
    assert shoptune.sync(twin).run_id != first.run_id
    assert len(leaves(mlflow_runs(store, first.experiment_id))) == 2 * runs + other_runs


def test_a_deleted_or_refused_run_blocks_no_other(original, folder, caplog):
    """The refused one is named, and is written once the store takes it."""
    uri, rows = embedded_uri(folder), shoptune.export(folder)
    client = open_client(uri)
    deleted = client.get_run(rows.mlflow_run_id[0]).data.tags["mlflow.parentRunId"]
    client.delete_run(deleted)
    with edited(sqlite_path(uri)) as database:
        database.execute(
            "CREATE TRIGGER picky BEFORE INSERT ON tags WHEN NEW.value LIKE '%/run/25' "
            "BEGIN SELECT RAISE(ABORT, 'not this one'); END"
        )
    result = extend(original, folder, 30)
    assert "1 of the study's entries, and has all others. One of them is run/25" in caplog.text
    assert result.frame().mlflow_run_id.isna().sum() == 1
    assert client.get_run(result.mlflow.run_id).info.status == "FINISHED"

    with edited(sqlite_path(uri)) as database:
        database.execute("DROP TRIGGER picky")
    shoptune.sync(folder)
    runs = mlflow_runs(uri, result.mlflow.experiment_id)
    assert sum(run.data.tags["shoptune.kind"] == "run" for run in runs) == result.runs
    assert deleted not in [run.info.run_id for run in runs]


@pytest.mark.parametrize("fate", ["upgraded", "rebuilt"])
def test_an_embedded_store_of_another_mlflow_opens_again(folder, fate, caplog):
    """The older one is made by MLflow's own migrations. One of a later MLflow is kept aside."""
    from alembic import command

    before, store = shoptune.export(folder).mlflow_run_id.tolist(), folder / "mlflow.db"
    shutil.rmtree(folder / "reruns")
    if fate == "upgraded":
        config = schema._get_alembic_config(embedded_uri(folder))
        engine = sql.create_engine(embedded_uri(folder))
        with engine.begin() as config.attributes["connection"]:
            command.downgrade(config, "-1")
        engine.dispose()
    else:
        with edited(store) as database:
            database.execute("UPDATE alembic_version SET version_num = 'of the future'")
    assert_shown_whole(folder, embedded_uri(folder))
    same_ids = shoptune.export(folder).mlflow_run_id.tolist() == before
    assert (same_ids, "mlflow.old1.db" in caplog.text) == (fate == "upgraded", fate == "rebuilt")


def test_a_read_only_folder_is_read_and_synced_elsewhere(folder, store, tmp_path):
    """Root may write anywhere, so the folder is mounted read-only."""
    shutil.rmtree(folder / "reruns")
    mount = 'mount --bind "$0" "$0" && mount -o remount,ro,bind "$0" && exec "$@"'
    before = ["unshare", "-rm", "sh", "-c", mount, folder]
    if not shutil.which("unshare") or subprocess.run([*before, "true"]).returncode:
        pytest.skip("mount namespaces are not allowed")
    assert cli("export", folder, before=before).stdout == cli("export", folder).stdout
    assert cli("logs", folder, before=before).stdout.count("=== run") == 20
    assert "read-only" in cli("sync", folder, before=before, code=1).stderr
    cli("report", folder, "--out", tmp_path / "report.html", before=before)
    cli("sync", folder, "--tracking-uri", store, before=before)
    shoptune.sync(folder, tracking_uri=store)
    assert len(leaves(mlflow_runs(store, "1"))) == 20
