"""Working with a study's folder that cannot be written."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

BUSY_SECONDS = 60


def is_writable(folder: Path) -> bool:
    return all(os.access(path, os.W_OK) for path in (folder, *folder.glob("*.db")))


def connect(path: Path) -> sqlite3.Connection:
    """Open a SQLite file in WAL mode, which as a rule takes the right to write even to read."""
    options = ""
    if not (os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)):
        # Without a write-ahead log beside it, the file holds everything and nobody is writing.
        log = path.with_name(f"{path.name}-wal")
        options = "?mode=ro" if log.exists() and log.stat().st_size else "?immutable=1"
    address = path.absolute().as_uri() + options
    return sqlite3.connect(address, BUSY_SECONDS, check_same_thread=False, uri=True)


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
