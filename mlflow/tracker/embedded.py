"""Keeping the store in a study's folder usable when the folder has moved or MLflow has changed."""

import logging
import shutil
import sqlite3
import tempfile
from contextlib import closing
from itertools import count
from pathlib import Path

import sqlalchemy as sql
from filelock import FileLock

from shoptune.tracker.client import latest_revision, upgrade_schema
from shoptune.tracker.entry import KEY_TAG
from shoptune.tracker.settings import ARTIFACTS
from shoptune.tuning.file_systems import BUSY_SECONDS, leave_wal_mode_if_shared

log = logging.getLogger(__name__)


def repair(store: Path) -> None:
    """Upgrade a store of ours or set it aside, and make it keep its files beside it."""
    with FileLock(f"{store}.lock"):
        if not store.exists():
            return
        try:
            if (revision := _revision(store)) is None or not _is_ours(store):
                return
            if revision != latest_revision():
                _upgrade(store)
            _relocate(store)
            leave_wal_mode_if_shared(store)
        except sqlite3.OperationalError:  # it is locked, or the disk is full
            raise
        except (sqlite3.DatabaseError, _UpgradeError) as error:
            log.warning(
                "This MLflow cannot read the store %s (%s). It is kept as %s, and a new one is "
                "made from the ledger.",
                store,
                str(error).partition("\n")[0],
                _set_aside(store).name,
            )


class _UpgradeError(Exception):
    pass


def _revision(store: Path) -> str | None:
    """Return None for a store whose tables are still to be made."""
    with closing(sqlite3.connect(store, timeout=BUSY_SECONDS)) as database:
        tables = database.execute("SELECT name FROM sqlite_master").fetchall()
        if ("alembic_version",) not in tables:
            return None
        rows = database.execute("SELECT version_num FROM alembic_version").fetchall()
    return str(rows[0][0]) if rows else None


def _is_ours(store: Path) -> bool:
    """Whether shoptune made the store, to judge by its first run. Its name and place do not say."""
    with closing(sqlite3.connect(store, timeout=BUSY_SECONDS)) as database:
        tables = database.execute("SELECT name FROM sqlite_master").fetchall()
        if ("runs",) not in tables or ("tags",) not in tables:
            return False
        first = database.execute("SELECT run_uuid FROM runs ORDER BY rowid LIMIT 1").fetchone()
        query = "SELECT 1 FROM tags WHERE run_uuid = ? AND key = ?"
        return bool(first and database.execute(query, (first[0], KEY_TAG)).fetchone())


def _upgrade(store: Path) -> None:
    """Migrate a copy, since MLflow's migrations can stop half way."""
    with tempfile.TemporaryDirectory(prefix="shoptune-") as scratch:
        copy = Path(scratch, store.name)
        _copy(store, copy)
        engine = sql.create_engine(f"sqlite:///{copy}")
        try:
            upgrade_schema(engine)
        except Exception as error:
            raise _UpgradeError(error) from error
        finally:
            engine.dispose()
        _copy(copy, store)
    log.info("Upgraded the store %s for this version of MLflow.", store)


def _copy(source: Path, target: Path) -> None:
    with (
        closing(sqlite3.connect(source, timeout=BUSY_SECONDS)) as old,
        closing(sqlite3.connect(target, timeout=BUSY_SECONDS)) as new,
    ):
        old.backup(new)


def _set_aside(store: Path) -> Path:
    kept = next(path for n in count(1) if not (path := store.with_suffix(f".old{n}.db")).exists())
    for ending in ("", "-wal", "-shm"):
        if Path(f"{store}{ending}").exists():
            shutil.move(f"{store}{ending}", f"{kept}{ending}")
    return kept


def _relocate(store: Path) -> None:
    """MLflow records absolute paths, which in a moved or copied store lead to the old folder."""
    here = (store.parent / ARTIFACTS).resolve().as_uri()
    with closing(sqlite3.connect(store, timeout=BUSY_SECONDS)) as database, database:
        elsewhere = database.execute(
            "SELECT DISTINCT artifact_location FROM experiments "
            "WHERE artifact_location LIKE ? AND artifact_location != ?",
            (f"file://%/{ARTIFACTS}", here),
        )
        for (old,) in elsewhere.fetchall():
            for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
                database.execute(
                    f"UPDATE {table} SET {column} = :here || substr({column}, length(:old) + 1) "
                    f"WHERE instr({column} || '/', :old || '/') = 1",
                    {"here": here, "old": old},
                )
