"""Working with a study's folder that cannot be written."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from shoptune.tuning.file_systems import BUSY_SECONDS


def is_writable(folder: Path) -> bool:
    return all(os.access(path, os.W_OK) for path in (folder, *folder.glob("*.db")))


def connect(path: Path) -> sqlite3.Connection:
    """Open a SQLite file. In WAL mode that as a rule takes the right to write, even to read."""

    def opened(options: str) -> sqlite3.Connection:
        address = path.absolute().as_uri() + options
        return sqlite3.connect(address, timeout=BUSY_SECONDS, check_same_thread=False, uri=True)

    if os.access(path, os.W_OK) and os.access(path.parent, os.W_OK):
        return opened("")
    log = path.with_name(f"{path.name}-wal")
    # Without a write-ahead log, a file in WAL mode holds everything and nobody is writing.
    may_change = (log.exists() and log.stat().st_size) or not _is_in_wal_mode(path)
    return opened("?mode=ro" if may_change else "?immutable=1")


def _is_in_wal_mode(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(19).endswith(b"\2")  # the header's field for the format's write version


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
            for name in names:
                shutil.copyfile(Path(parent, name), place / name)  # without its permissions
        yield copy
