"""The one place where MLflow is imported, after its environment is set."""

from functools import cache
from importlib import import_module

from filelock import FileLock
from sqlalchemy import Engine, NullPool, create_engine
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import configure_mappers

from shoptune.tracker import blank_store
from shoptune.tracker.file_systems import use_safe_journal
from shoptune.tracker.passwords import hide_passwords
from shoptune.tracker.settings import TrackingError, apply_environment, openable, sqlite_path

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
    "load_sql_store",
    "open_client",
    "upgrade_schema",
]

DATABASES = ("postgresql", "mysql", "mssql")


def open_client(uri: str) -> MlflowClient:
    """Connect to a store. A SQLite one is created under a lock, and lets readers in as we write."""
    if (path := sqlite_path(uri)) is None:
        if uri.startswith(DATABASES):
            _require_connection(uri)
        return MlflowClient(uri)
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{path}.lock"):
        if path.exists():
            return MlflowClient(openable(uri))
        copied = blank_store.copy_to(path)
        use_safe_journal(path)
        client = MlflowClient(openable(uri))
        if not copied:
            blank_store.keep(path)
        return client


def _require_connection(uri: str) -> None:
    """Fail at once. MLflow would try for two minutes, even with a wrong password."""
    try:
        create_engine(uri, poolclass=NullPool).connect().close()
    except DBAPIError as error:
        reason = hide_passwords(str(error.orig), uri).strip()
        if "password" in reason:
            reason += ". shoptune records no password, so give it in --tracking-uri each time"
        raise TrackingError(reason) from None


def load_sql_store() -> None:
    """Import now what MLflow would import when it first opens a database."""
    import_module("mlflow.store.tracking.sqlalchemy_store")
    configure_mappers()
    latest_revision()


@cache
def latest_revision() -> str:
    """Return the revision of the schema that this MLflow needs. It has no public way to ask."""
    return str(schema._get_latest_schema_revision())  # type: ignore[no-untyped-call]


def upgrade_schema(engine: Engine) -> None:
    """Do what `mlflow db upgrade` does."""
    schema._upgrade_db(engine)  # type: ignore[no-untyped-call]
