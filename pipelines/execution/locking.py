"""Being the one writer of a study's folder."""

import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from shoptune.pipelines.errors import LedgerError, StudyError
from shoptune.pipelines.storage.ledger import LEDGER_FILE
from shoptune.pipelines.tracking.run_ids import RUN_IDS_FILE
from shoptune.tuning.file_systems import leave_wal_mode_if_shared, why_unsafe


def locked(folder: Path, patience: float = 0) -> AbstractContextManager[object]:
    """Make a folder if need be, and be its one writer. Wait so many seconds for another to end."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return FileLock(folder / "writer.lock").acquire(patience, poll_interval=0.005)
    except Timeout:
        raise StudyError(
            f"another shoptune is writing to {folder}; wait, or use another folder"
        ) from None
    except OSError as error:
        raise LedgerError(f"cannot write to {folder}: {error.strerror}") from None


def is_locked(folder: Path) -> bool:
    """Whether a shoptune is writing to a folder."""
    try:
        with locked(folder):
            return False
    except StudyError:
        return True


@contextmanager
def writing_to(folder: Path, patience: float = 0) -> Iterator[None]:
    """Lock a folder, if a database is safe there."""
    if reason := why_unsafe(folder):
        raise StudyError(reason)
    with locked(folder, patience):
        _make_safe_for_other_hosts(folder)
        yield


def _make_safe_for_other_hosts(folder: Path) -> None:
    for file in (folder / LEDGER_FILE, folder / RUN_IDS_FILE):
        try:
            leave_wal_mode_if_shared(file)
        except sqlite3.Error as error:
            raise LedgerError(f"cannot make {file} safe for other hosts: {error}") from None
