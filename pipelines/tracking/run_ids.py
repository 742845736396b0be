"""Which MLflow store a study uses, and which MLflow run stands for which of its own."""

import logging
import os
import sqlite3
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Self

from shoptune.pipelines.errors import LedgerError, StudyError
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger
from shoptune.pipelines.storage.metadata import Metadata
from shoptune.pipelines.storage.read_only import connect
from shoptune.pipelines.tracking.names import STUDY
from shoptune.tracker.passwords import without_password
from shoptune.tracker.settings import STORE_FILE, WORKSPACE, embedded_uri, sqlite_path, sqlite_uri
from shoptune.tuning.file_systems import BUSY_SECONDS, FILE_ENDINGS, is_damage, journal_mode

RUN_IDS_FILE = "mirror.db"
RUN_IDS_VERSION = 1
RERUNS = "reruns"
# In place of a store: nothing is logged.
NO_STORE = "none"
SCHEMES = ("http", "https", "sqlite", "postgresql", "mysql", "mssql", "databricks")
# Keys in the file of run ids, beside those of runs.
EXPERIMENT, VIEWS = "experiment", "views"
_ADD = "REPLACE INTO links VALUES (?, ?, ?)"
# Python cannot decode SQLite's complaint if that quotes a damaged schema.
_ERRORS = (sqlite3.Error, UnicodeDecodeError)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class MlflowRun:
    """Where a study is in MLflow.

    Attributes:
        tracking_uri: The store, without its password; "none" if nothing is logged.
        experiment_id: The experiment; None for as long as the store is out of reach.
        run_id: The study's own run; None likewise.
    """

    tracking_uri: str
    experiment_id: str | None
    run_id: str | None


def chosen_store(given: str | None) -> str | None:
    """Check the store that the user names, by option or by MLFLOW_TRACKING_URI."""
    uri = given or os.environ.get("MLFLOW_TRACKING_URI")
    if not uri or uri.lower() == NO_STORE:
        return NO_STORE if uri else None
    scheme = uri.partition(":")[0].partition("+")[0]
    if scheme not in SCHEMES and not entry_points(group="mlflow.tracking_store", name=scheme):
        raise StudyError(
            f"'{without_password(uri)}' is not a tracking URI that MLflow can use; "
            "write sqlite:///mlflow.db, postgresql://..., http://... or none, "
            "or install the plug-in of its scheme"
        )
    if path := sqlite_path(uri):
        return sqlite_uri(path) + "".join(uri.partition("?")[1:])
    return uri


def store_to_use(given: str | None) -> str | None:
    """Like `chosen_store`, for a command that cannot do without MLflow."""
    if given and chosen_store(given) == NO_STORE:
        raise StudyError("--tracking-uri none names no store, and one is needed; leave it out")
    chosen = chosen_store(given)
    return None if chosen == NO_STORE else chosen


def store_of(ledger: Ledger, given: str | None = None) -> str:
    """Return the store given, or else the one that the study used last, or its embedded one."""
    recorded = ledger.metadata.tracking_uri
    chosen = chosen_store(given)
    if given or (chosen and without_password(chosen) == recorded):
        return str(chosen)
    return recorded or _embedded(ledger)


def store_to_sync(ledger: Ledger, given: str | None) -> str:
    """Like `store_of`, but a study that has logged nothing so far gets its embedded store."""
    uri = store_of(ledger, given and store_to_use(given))
    return _embedded(ledger) if uri == NO_STORE else uri


def remember_store(ledger: Ledger, given: str | None) -> str:
    """Settle the store for a session that writes. A password is never recorded."""
    before = ledger.metadata.tracking_uri
    uri = store_of(ledger, given if ledger.has_begun() else chosen_store(given))
    embedded = uri == _embedded(ledger)  # which moves with the folder
    if (now := None if embedded else without_password(uri)) != before:
        ledger.update_metadata(tracking_uri=now)
        if before:
            ledger.update_metadata(workspace=None)
    if ledger.metadata.workspace is None and not embedded:
        ledger.update_metadata(workspace=os.environ.get(WORKSPACE, ""))
    if before and before != without_password(before):  # version 1 kept one that stood in the query
        ledger.forget_overwritten()
        _remove_passwords(ledger.folder / RUN_IDS_FILE)
    return uri


def workspace_of(metadata: Metadata) -> str | None:
    """Return the workspace of the store that the study used last. An embedded one has none."""
    return metadata.workspace if metadata.tracking_uri else ""


def is_embedded(store: Path) -> bool:
    """Whether a SQLite file is that of a study's or a service's folder, and so ours to mend."""
    beside = (store.with_name(LEDGER_FILE), store.with_name("studies"))
    return store.name == STORE_FILE and any(map(Path.exists, beside))


def mlflow_run(ledger: Ledger, given: str | None = None) -> MlflowRun:
    with MlflowRunIds(ledger, store_of(ledger, given)) as run_ids:
        return run_ids.study()


def _embedded(ledger: Ledger) -> str:
    """A rerun that lies in its study's folder shares that study's store."""
    folder = ledger.folder.resolve()
    inside = ledger.metadata.kind == "rerun" and folder.parent.name == RERUNS
    return embedded_uri(folder.parents[1] if inside else folder)


def _remove_passwords(path: Path) -> None:
    if not path.exists():
        return
    try:
        with closing(connect(path)) as database:
            database.create_function("without_password", 1, without_password)
            database.executescript(
                "UPDATE OR REPLACE links SET store = without_password(store); "
                "VACUUM; PRAGMA wal_checkpoint(TRUNCATE);"
            )
    except _ERRORS as error:
        _require_damage(path, error)
        _remove(path)


def _require_damage(path: Path, error: Exception) -> None:
    """Raise unless the error is of the file's content, which a new file would mend."""
    # A missing table gives the general code, and a text that cannot be decoded gives none.
    general = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) == sqlite3.SQLITE_ERROR
    if not (general or is_damage(error)):
        raise LedgerError(f"cannot use {path}: {error}") from None
    _mention_damage(path.absolute())


@cache
def _mention_damage(path: Path) -> None:
    log.warning(
        "%s is damaged. It holds only MLflow's ids of the runs, and syncing makes it again.", path
    )


def _remove(path: Path) -> None:
    for ending in FILE_ENDINGS:
        Path(f"{path}{ending}").unlink(missing_ok=True)


class MlflowRunIds:
    """The MLflow ids of a study's runs in one store, and notes on what else it was told.

    Only the sync process writes them. A damaged file reads as an empty one, and the next write
    replaces it.
    """

    def __init__(self, ledger: Ledger, uri: str) -> None:
        self._uri = without_password(uri)
        self._store = "embedded" if uri == _embedded(ledger) else self._uri
        # Earlier versions kept the ids under the URI as the ledger has it.
        self._alias = ledger.metadata.tracking_uri if uri == store_of(ledger) else None
        self._path = ledger.folder / RUN_IDS_FILE
        try:
            exists = uri != NO_STORE and self._path.exists()
            self._database = connect(self._path) if exists else sqlite3.connect(":memory:")
        except sqlite3.Error as error:
            raise LedgerError(f"cannot use {self._path}: {error}") from None
        self._damaged = False
        # What a new file gets, if the damage shows only after the writer has read the old one.
        self._known: dict[str, str] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    def all(self) -> dict[str, str]:
        return self._read("")

    def get(self, key: str) -> str | None:
        return self._read("AND key = ?", key).get(key)

    def key_of(self, run_id: str) -> str | None:
        return next(iter(self._read("AND id = ?", run_id)), None)

    def study(self) -> MlflowRun:
        return MlflowRun(self._uri, self.get(EXPERIMENT), self.get(STUDY))

    def add(self, ids: Mapping[str, str]) -> None:
        if ids:
            self._known |= ids
            self._write(_ADD, ids.items())

    def forget(self) -> None:
        self._known = {}
        self._write("DELETE FROM links WHERE store = ?", [()])

    def _read(self, condition: str, *values: str) -> dict[str, str]:
        query = f"SELECT key, id FROM links WHERE store IN (?, ?) {condition}"
        try:
            if self._damaged or self._version() != RUN_IDS_VERSION:
                return {}
            found = dict(self._database.execute(query, (self._store, self._alias, *values)))
        except _ERRORS as error:
            _require_damage(self._path, error)
            self._damaged = True
            return {}
        self._known |= found
        return found

    def _write(self, statement: str, rows: Iterable[tuple[str, ...]]) -> None:
        try:
            if not self._damaged:
                self._execute(statement, rows)
                return
        except _ERRORS as error:
            _require_damage(self._path, error)
        self._database.close()
        self._database, self._damaged = sqlite3.connect(":memory:"), False
        _remove(self._path)
        try:
            self._execute(_ADD, self._known.items())
        except sqlite3.Error as error:
            raise LedgerError(f"cannot make {self._path} again: {error}") from None

    def _version(self) -> int:
        return int(self._database.execute("PRAGMA user_version").fetchone()[0])

    def _execute(self, statement: str, rows: Iterable[tuple[str, ...]]) -> None:
        if self._version() == 0:
            self._database.close()
            self._database = sqlite3.connect(self._path, timeout=BUSY_SECONDS)
            self._database.executescript(
                f"PRAGMA journal_mode={journal_mode(self._path)}; BEGIN; "
                "CREATE TABLE links (store TEXT, key TEXT, id TEXT, PRIMARY KEY (store, key)); "
                f"PRAGMA user_version={RUN_IDS_VERSION}; COMMIT;"
            )
        self._database.execute("PRAGMA synchronous=NORMAL")
        with self._database:
            self._database.executemany(statement, [(self._store, *row) for row in rows])
