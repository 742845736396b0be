"""Reading a folder that cannot be written keeps this process's locks."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from shoptune.pipelines.storage.read_only import connect, writable

WRITE = "import sqlite3; sqlite3.connect('ledger.db', 0).executescript('INSERT INTO t VALUES (2)')"


@pytest.fixture(autouse=True)
def _without_the_right_to_write(monkeypatch):
    """Permissions would not hold root back."""
    monkeypatch.setattr(os, "access", lambda *_: False)


def database(folder, journal):
    made = sqlite3.connect(folder / "ledger.db")
    made.executescript(
        f"PRAGMA journal_mode={journal}; CREATE TABLE t (x); INSERT INTO t VALUES (1)"
    )
    return made


def rows(folder):
    with closing(connect(folder / "ledger.db")) as opened:
        return opened.execute("SELECT x FROM t").fetchall()


def rows_of_a_copy(folder):
    with writable(folder) as copy:
        return rows(copy)


@pytest.mark.parametrize("read", [rows, rows_of_a_copy])
def test_a_second_reader_does_not_let_a_writer_in(tmp_path, read):
    database(tmp_path, "DELETE").close()
    with closing(connect(tmp_path / "ledger.db")) as first:
        first.execute("BEGIN")
        first.execute("SELECT x FROM t").fetchall()
        assert read(tmp_path) == [(1,)]
        writer = subprocess.run([sys.executable, "-c", WRITE], cwd=tmp_path, capture_output=True)
    assert b"database is locked" in writer.stderr


@pytest.mark.parametrize("read", [rows, rows_of_a_copy])
def test_a_write_ahead_log_is_read_but_never_made(tmp_path, read):
    with closing(database(tmp_path, "WAL")):
        assert read(tmp_path) == [(1,)]
    with closing(connect(tmp_path / "ledger.db")):
        assert read(tmp_path) == [(1,)]
    assert [file.name for file in tmp_path.iterdir()] == ["ledger.db"]
