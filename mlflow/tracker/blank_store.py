"""An empty SQLite store in the user's cache folder. Copying it saves seconds of migrations."""

import os
import shutil
import sqlite3
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path


def copy_to(path: Path, blank: Path | None = None) -> bool:
    """Put an empty store, by default the cached one, at a path. Return whether it was sound."""
    unfinished = path.with_name(f"{path.name}.new")
    try:
        shutil.copyfile(blank or _cached(), unfinished)
        with closing(sqlite3.connect(unfinished)) as database:
            database.execute("SELECT version_num FROM alembic_version")
        unfinished.replace(path)
    except (OSError, sqlite3.Error):
        unfinished.unlink(missing_ok=True)
        if blank:
            raise
        return False
    return True


def keep(path: Path) -> None:
    """Cache a store that has its tables, and nothing in them."""
    with suppress(OSError):
        _cached().parent.mkdir(parents=True, exist_ok=True)
        unfinished = _cached().with_suffix(f".{os.getpid()}")
        shutil.copyfile(path, unfinished)
        unfinished.replace(_cached())


def _cached() -> Path:
    return user_cache_path("shoptune") / f"blank-mlflow-{version('mlflow')}.db"
