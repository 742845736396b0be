"""The one place where MLflow is imported, after its environment is set."""

import sqlite3
from contextlib import closing

from filelock import FileLock
from sqlalchemy import Engine

from shoptune.tracker.settings import apply_environment, openable, sqlite_path

apply_environment()

from mlflow import MlflowClient  # noqa: E402
from mlflow.entities import Metric, Param, Run, RunTag, ViewType  # noqa: E402
from mlflow.exceptions import MlflowException  # noqa: E402
from mlflow.store.db import utils as schema  # noqa: E402

__all__ = [
    "Metric",
    "MlflowClient",
    "MlflowException",
    "Param",
    "Run",
    "RunTag",
    "ViewType",
    "latest_revision",
    "open_client",
    "upgrade_schema",
]


def open_client(uri: str) -> MlflowClient:
    """Connect to a store. A SQLite one is created under a lock, and lets readers in as we write."""
    if (path := sqlite_path(uri)) is None:
        return MlflowClient(uri)
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{path}.lock"):
        if not path.exists():
            with closing(sqlite3.connect(path)) as database:
                database.execute("PRAGMA journal_mode=WAL")
        return MlflowClient(openable(uri))


def latest_revision() -> str:
    """Return the revision of the schema that this MLflow needs. It has no public way to ask."""
    return str(schema._get_latest_schema_revision())  # type: ignore[no-untyped-call]


def upgrade_schema(engine: Engine) -> None:
    """Do what `mlflow db upgrade` does."""
    schema._upgrade_db(engine)  # type: ignore[no-untyped-call]
