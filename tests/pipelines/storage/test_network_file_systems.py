"""A study's folder on a file system that hosts share. The table of mounts is made up."""

import sqlite3
from contextlib import closing
from types import SimpleNamespace

import psutil
import pytest

from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tuning.file_systems import journal_mode, why_unsafe

STUDY = {"parameters": {"x": [1, 2, 3]}, "stages": ["taguchi"], "budget": {"runs": 6}}
CODE = "def solve(params, seed): return params['x'] + seed / 1e12"


@pytest.fixture
def mount(tmp_path, monkeypatch):
    mounts = [SimpleNamespace(mountpoint="/", fstype="ext4", opts="rw")]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)

    def add(kind, options="rw", where=tmp_path):
        mounts.append(SimpleNamespace(mountpoint=str(where), fstype=kind, opts=options))

    return add


@pytest.mark.parametrize(
    ("kind", "options", "reason"),
    [
        ("nfs4", "rw,vers=4.2,hard,local_lock=none", None),
        ("nfs", "rw,vers=3,nolock,local_lock=all", "nfs, mounted with nolock"),
        ("lustre", "rw,flock", None),
        ("lustre", "rw,localflock", "lustre, mounted with localflock"),
        ("cifs", "rw,nobrl", "cifs, mounted with nobrl"),
        ("fuse.sshfs", "rw", "(fuse.sshfs)"),
    ],
)
def test_only_locks_that_reach_other_hosts_will_do(mount, tmp_path, kind, options, reason):
    """A local disk that is mounted below, or beside, is not affected."""
    mount("autofs")
    mount(kind, options)
    mount("xfs", where=tmp_path / "local")
    assert journal_mode(tmp_path / "local-not" / "study") == "DELETE"
    said = why_unsafe(tmp_path / "study")
    assert reason in said if reason else said is None
    assert (journal_mode(tmp_path / "local" / "s"), why_unsafe(tmp_path / "local")) == ("WAL", None)


def mode_of(file):
    with closing(sqlite3.connect(file)) as database:
        return database.execute("PRAGMA journal_mode").fetchone()[0]


def test_a_study_is_refused_before_any_run_unless_one_host_is_promised(
    mount, tune, tmp_path, monkeypatch
):
    """It then keeps no write-ahead log."""
    mount("nfs", "nolock")
    with pytest.raises(ValueError, match=r"could corrupt it.*SHOPTUNE_ONE_HOST=1"):
        tune(STUDY, code=CODE)
    assert not (tmp_path / "out").exists()
    monkeypatch.setenv("SHOPTUNE_ONE_HOST", "1")
    assert mode_of(tune(STUDY, code=CODE).folder / "ledger.db") == "delete"


def test_a_study_from_a_local_disk_goes_on_beside_a_slow_reader(mount, tune, tmp_path):
    """A reader who is working through the runs holds no lock."""
    ledger_file = tune(STUDY, code=CODE, runs=3000).folder / "ledger.db"
    assert mode_of(ledger_file) == "wal"
    mount("nfs4", "local_lock=none")
    tune(STUDY, code=CODE, runs=3000)
    assert (mode_of(ledger_file), mode_of(ledger_file.with_name("mirror.db"))) == ("delete",) * 2
    with Ledger(tmp_path / "out") as reader, Ledger(tmp_path / "out") as writer:
        runs = reader.history.runs
        writer._database.execute("PRAGMA busy_timeout = 100")
        writer.update_metadata(failure=None)
        assert len(runs) == 3000
