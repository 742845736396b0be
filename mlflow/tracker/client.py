"""The one place where MLflow is imported, after its environment is set."""

import sqlite3
from contextlib import closing

from filelock import FileLock

from shoptune.tracker.settings import apply_environment, sqlite_path

apply_environment()

from mlflow import MlflowClient  # noqa: E402
from mlflow.entities import Experiment, Metric, Param, Run, RunTag  # noqa: E402
from mlflow.exceptions import MlflowException  # noqa: E402

__all__ = [
    "Experiment",
    "Metric",
    "MlflowClient",
    "MlflowException",
    "Param",
    "Run",
    "RunTag",
    "open_client",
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
        return MlflowClient(uri)
