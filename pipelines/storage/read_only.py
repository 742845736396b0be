"""Working with a study's folder that cannot be written.

Only SQLite may open a database's file. Closing any other descriptor of it would cancel all locks
that this process holds on it.
"""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from shoptune.tuning.file_systems import BUSY_SECONDS, FILE_ENDINGS


def is_writable(folder: Path) -> bool:
    return all(os.access(path, os.W_OK) for path in (folder, *folder.glob("*.db")))


def connect(path: Path) -> sqlite3.Connection:
    """Open a SQLite file. In WAL mode that as a rule takes the right to write, even to read."""
    if os.access(path, os.W_OK) and os.access(path.parent, os.W_OK):
        return _opened(path, "")
    log = path.with_name(f"{path.name}-wal")
    # Without a write-ahead log, a file in WAL mode holds everything and nobody is writing.
    may_change = (log.exists() and log.stat().st_size) or not _is_in_wal_mode(path)
    return _opened(path, "?mode=ro" if may_change else "?immutable=1")


def _opened(path: Path, options: str) -> sqlite3.Connection:
    address = path.absolute().as_uri() + options
    return sqlite3.connect(address, timeout=BUSY_SECONDS, check_same_thread=False, uri=True)


def _is_in_wal_mode(path: Path) -> bool:
    """Without locks SQLite refuses a file in WAL mode, before it makes any file beside it."""
    with closing(_opened(path, "?mode=ro&nolock=1")) as database:
        try:
            database.execute("PRAGMA user_version")
        except sqlite3.DatabaseError as error:
            return error.sqlite_errorcode == sqlite3.SQLITE_CANTOPEN
    return False


@contextmanager
def writable(folder: Path) -> Iterator[Path]:
    """Yield the folder, or if it is read-only a temporary copy of it."""
    if is_writable(folder) or not any(folder.glob("ledger.db")):  # which its reader reports
        yield folder
        return
    with tempfile.TemporaryDirectory(prefix="shoptune-") as scratch:
        copy = Path(scratch, folder.resolve().name)
        for parent, _, names in os.walk(folder):
            (place := copy / os.path.relpath(parent, folder)).mkdir()
            _copy_files(Path(parent), names, place)
        yield copy


def _copy_files(source: Path, names: list[str], target: Path) -> None:
    """Copy files without their permissions."""
    others, is_study = set(names), "ledger.db" in names
    for name in names:
        if is_study and name.endswith(".db"):
            # A damaged one is copied as a file. Its reader reports it, or makes it again.
            with suppress(sqlite3.DatabaseError):
                copy_database(source / name, target / name)
                others -= {name + ending for ending in FILE_ENDINGS}
    for name in others:
        shutil.copyfile(source / name, target / name)


def copy_database(source: Path, target: Path) -> None:
    """Copy a SQLite file as it is at one moment, though others may be writing to it."""
    with closing(connect(source)) as old:
        old.execute("BEGIN")
        old.execute("PRAGMA user_version")  # a backup would wait for the lock without end
        with closing(sqlite3.connect(target)) as new:
            old.backup(new)
