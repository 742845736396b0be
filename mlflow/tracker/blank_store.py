"""An empty SQLite store in the user's cache folder. Copying it saves seconds of migrations."""

import os
import shutil
import sqlite3
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path


def copy_to(path: Path) -> bool:
    """Put an empty store at a path, and return whether there was a sound one."""
    unfinished = path.with_name(f"{path.name}.new")
    try:
        shutil.copyfile(_cached(), unfinished)
        with closing(sqlite3.connect(unfinished)) as database:
            database.execute("SELECT version_num FROM alembic_version")
        unfinished.replace(path)
    except (OSError, sqlite3.Error):
        unfinished.unlink(missing_ok=True)
        return False
    return True


def keep(path: Path) -> None:
    """Cache a store that MLflow has just made."""
    with suppress(OSError, sqlite3.Error):
        _cached().parent.mkdir(parents=True, exist_ok=True)
        unfinished = _cached().with_suffix(f".{os.getpid()}")
        with closing(sqlite3.connect(path)) as new, closing(sqlite3.connect(unfinished)) as copy:
            new.backup(copy)
            with copy:  # the default experiment names a folder, and MLflow makes it again
                copy.execute("DELETE FROM experiments")
        unfinished.replace(_cached())


def _cached() -> Path:
    return user_cache_path("shoptune") / f"blank-mlflow-{version('mlflow')}.db"
