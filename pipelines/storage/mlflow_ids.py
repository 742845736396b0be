"""Which MLflow store a study uses, and which MLflow run stands for which of its own."""

import os
import sqlite3
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tracker.settings import embedded_uri, sqlite_path, without_password

RUN_IDS_FILE = "mirror.db"
RUN_IDS_VERSION = 1
SCHEMES = ("http", "https", "sqlite", "postgresql", "mysql", "mssql", "databricks")


@dataclass(frozen=True)
class MlflowRun:
    """Where a study is in MLflow.

    Attributes:
        tracking_uri: The store, without its password.
        experiment_id: The experiment; None for as long as the store is out of reach.
        run_id: The study's own run; None likewise.
    """

    tracking_uri: str
    experiment_id: str | None
    run_id: str | None


def chosen_store(given: str | None) -> str | None:
    """Check the store that the user names, by option or by MLFLOW_TRACKING_URI."""
    uri = given or os.environ.get("MLFLOW_TRACKING_URI")
    if not uri:
        return None
    if uri.partition(":")[0].partition("+")[0] not in SCHEMES:
        raise StudyError(
            f"'{without_password(uri)}' is not a tracking URI that MLflow can use; "
            "write sqlite:///mlflow.db, postgresql://... or http://..."
        )
    return f"sqlite:///{path.resolve()}" if (path := sqlite_path(uri)) else uri


def store_of(ledger: Ledger, given: str | None = None) -> str:
    """Return the store given, or else the one that the study used last, or its embedded one."""
    recorded = ledger.metadata.tracking_uri
    chosen = chosen_store(given)
    if given or (chosen and without_password(chosen) == recorded):
        return str(chosen)
    return str(recorded or embedded_uri(ledger.folder))


def remember_store(ledger: Ledger, given: str | None) -> str:
    """Settle the store for a session that writes. A password is never recorded."""
    uri = store_of(ledger, given if ledger.has_good_run() else chosen_store(given))
    embedded = uri == embedded_uri(ledger.folder)  # which moves with the folder
    ledger.update_metadata(tracking_uri=None if embedded else without_password(uri))
    return uri


def mlflow_run(ledger: Ledger, given: str | None = None) -> MlflowRun:
    with MlflowRunIds(ledger.folder, store_of(ledger, given)) as run_ids:
        return run_ids.study()


class MlflowRunIds:
    """The MLflow ids of a study's runs in one store. Only the sync process writes them."""

    def __init__(self, folder: Path, uri: str) -> None:
        self._uri = without_password(uri)
        self._store = "embedded" if uri == embedded_uri(folder) else self._uri
        self._path = folder / RUN_IDS_FILE
        self._database = sqlite3.connect(self._path if self._path.exists() else ":memory:", 60)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    def all(self) -> dict[str, str]:
        return self._read("")

    def study(self) -> MlflowRun:
        ids = self._read("AND key IN ('experiment', 'study')")
        return MlflowRun(self._uri, ids.get("experiment"), ids.get("study"))

    def add(self, ids: Mapping[str, str]) -> None:
        self._write("REPLACE INTO links VALUES (?, ?, ?)", ids.items())

    def forget(self) -> None:
        self._write("DELETE FROM links WHERE store = ?", [()])

    def _read(self, condition: str) -> dict[str, str]:
        if self._database.execute("PRAGMA user_version").fetchone() != (RUN_IDS_VERSION,):
            return {}
        query = f"SELECT key, id FROM links WHERE store = ? {condition}"
        return dict(self._database.execute(query, (self._store,)))

    def _write(self, statement: str, rows: Iterable[tuple[str, ...]]) -> None:
        if self._database.execute("PRAGMA user_version").fetchone() == (0,):
            self._database.close()
            self._database = sqlite3.connect(self._path, 60)
            self._database.executescript(
                "PRAGMA journal_mode=WAL; BEGIN; "
                "CREATE TABLE links (store TEXT, key TEXT, id TEXT, PRIMARY KEY (store, key)); "
                f"PRAGMA user_version={RUN_IDS_VERSION}; COMMIT;"
            )
        self._database.execute("PRAGMA synchronous=NORMAL")
        with self._database:
            self._database.executemany(statement, [(self._store, *row) for row in rows])
