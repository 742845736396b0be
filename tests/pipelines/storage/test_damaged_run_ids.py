"""A damaged mirror.db is made again, as a lost one is."""

import shutil
import sqlite3
from contextlib import closing

import pytest

import shoptune

PAGE = 4096
DAMAGES = {
    "cut short": lambda data: data[:PAGE],
    "no database": lambda data: b"?" * len(data),
    "table zeroed": lambda data: data[:PAGE] + bytes(PAGE) + data[2 * PAGE :],
    "index zeroed": lambda data: data[: 2 * PAGE] + bytes(PAGE) + data[3 * PAGE :],
    "schema garbled": lambda data: data.replace(b"CREATE TABLE links", b"CREATE \xff\xfeBLE links"),
}


@pytest.fixture(scope="module")
def sound(ray, tmp_path_factory):
    study = {
        "target": {"command": "echo {x}"},
        "parameters": {"x": [1, 2, 3]},
        "stages": ["taguchi"],
    }
    result = shoptune.tune(study, runs=3, out=tmp_path_factory.mktemp("sound"), progress=False)
    with closing(sqlite3.connect(result.folder / "mirror.db")) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return result.folder


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_reader_names_it_and_a_sync_finds_the_same_runs_again(sound, damage, tmp_path, caplog):
    ids = shoptune.export(sound).mlflow_run_id.tolist()
    file = (folder := shutil.copytree(sound, tmp_path / "study")) / "mirror.db"
    file.write_bytes(DAMAGES[damage](file.read_bytes()))
    assert len(shoptune.export(folder)) == 3
    assert f"{file} is damaged" in caplog.text
    shoptune.sync(folder)
    assert all(ids)
    assert shoptune.export(folder).mlflow_run_id.tolist() == ids


def test_one_that_cannot_be_opened_is_named(sound, tmp_path):
    file = (folder := shutil.copytree(sound, tmp_path / "study")) / "mirror.db"
    file.unlink()
    file.mkdir()
    with pytest.raises(RuntimeError, match=r"cannot use .*mirror\.db"):
        shoptune.sync(folder)
