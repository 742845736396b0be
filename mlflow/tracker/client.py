"""The one place where MLflow is imported, after its environment is set."""

import tempfile
from collections.abc import Collection
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock
from sqlalchemy import Engine, NullPool, create_engine, inspect, text
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import configure_mappers

from shoptune.tracker import blank_store
from shoptune.tracker.passwords import hide_passwords, without_password
from shoptune.tracker.settings import (
    SchemaError,
    TrackingError,
    apply_environment,
    openable,
    sqlite_path,
)
from shoptune.tuning.file_systems import use_safe_journal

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

DATABASES = ("postgresql", "mysql", "mssql", "sqlite")


def open_client(uri: str, *, create: bool = True) -> MlflowClient:
    """Connect to a store, and with `create` make one in a database that is empty.

    A SQLite one is made under a lock, and lets readers in as we write.
    """
    if (path := sqlite_path(uri)) is None:
        if uri.startswith(DATABASES):
            _require_usable(uri, uri, may_be_empty=create)
        return MlflowClient(uri)
    if create:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{path}.lock"):
            if not path.exists():
                _create(path)
            _require_usable(openable(uri), uri, may_be_empty=True)
            return MlflowClient(openable(uri))
    if not path.is_file():
        raise TrackingError(f"there is no MLflow store at {path}")
    _require_usable(openable(uri), uri, may_be_empty=False)
    return MlflowClient(openable(uri))


def _create(path: Path) -> None:
    """Make a store elsewhere first, so that none is ever found half made."""
    if not blank_store.copy_to(path):
        with tempfile.TemporaryDirectory(prefix="shoptune-") as scratch:
            blank = Path(scratch, "blank.db")
            engine = create_engine(f"sqlite:///{blank}", poolclass=NullPool)
            schema._initialize_tables(engine)  # type: ignore[no-untyped-call]
            blank_store.keep(blank)
            blank_store.copy_to(path, blank)
    use_safe_journal(path)


def _require_usable(url: str, uri: str, *, may_be_empty: bool) -> None:
    """Raise unless MLflow can open a database as it is.

    Where a table is missing, MLflow would run all its migrations, after which the store's owners
    could no longer open it. And it would try for two minutes, even with a wrong password.
    """
    try:
        with create_engine(url, poolclass=NullPool).connect() as connection:
            tables, revision = inspect(connection).get_table_names(), None
            if "alembic_version" in tables:
                revision = connection.scalar(text("SELECT version_num FROM alembic_version"))
    except DBAPIError as error:
        reason = hide_passwords(str(error.orig), uri).strip()
        if "password" in reason:
            reason += ". shoptune records no password, so give it in --tracking-uri each time"
        raise TrackingError(reason) from None
    if (may_be_empty and not tables) or (revision == latest_revision() and _are_all(tables)):
        return
    raise SchemaError(_why_unusable(without_password(uri), tables, revision))


def _are_all(tables: Collection[str]) -> bool:
    import_module("mlflow.store.tracking.sqlalchemy_store")  # which declares them
    return set(schema.Base.metadata.tables) <= set(tables)  # type: ignore[attr-defined]


def _why_unusable(uri: str, tables: Collection[str], revision: str | None) -> str:
    if not tables:
        return "the database is empty"
    if "experiments" not in tables or "runs" not in tables:
        return (
            "the database has tables, but no MLflow store, and shoptune adds none to a database "
            "that it did not make; name an empty one, or let 'mlflow server' make the store"
        )
    return (
        f"the store has the schema {revision} of an older or a newer MLflow, and MLflow "
        f"{version('mlflow')} needs {latest_revision()}. shoptune leaves it as it is. Name another "
        "store, or the http address of its server. Or back it up and run 'mlflow db upgrade "
        f"{uri}', after which an older MLflow cannot open it"
    )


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
