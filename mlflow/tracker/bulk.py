"""Writing many runs a transaction, straight into the tables of a SQL store.

MLflow has no call for more than one run, and manages some thirty a second. These are the rows that
its client would write, so they are written only to a schema on which that has been shown: by a
test, or on the spot by `proof.py`.
"""

import random
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import sqlalchemy as sql

from shoptune.tracker.entry import NAME_TAG, Entry, milliseconds
from shoptune.tracker.settings import openable

TESTED_REVISIONS = {"f4a9b2c7d1e6"}

_POINT = ("key", "value", "timestamp", "step", "is_nan", "run_uuid")
_COLUMNS = {
    "runs": (
        *("run_uuid", "name", "source_type", "source_name", "entry_point_name", "user_id"),
        *("status", "start_time", "end_time", "source_version", "lifecycle_stage"),
        *("artifact_uri", "experiment_id"),
    ),
    "params": ("key", "value", "run_uuid"),
    "tags": ("key", "value", "run_uuid"),
    "metrics": _POINT,
    "latest_metrics": _POINT,
}

Row = tuple[str | float | None, ...]
Rows = dict[str, list[Row]]


class RowsRefusedError(Exception):
    """The database is up, but took none of the rows."""


class BulkWriter:
    def __init__(self, engine: sql.Engine, experiment_id: str, artifact_location: str) -> None:
        self.engine, self._experiment, self._artifacts = engine, experiment_id, artifact_location

    @classmethod
    def open(cls, uri: str, experiment_id: str, artifact_location: str) -> "BulkWriter | None":
        """Return a writer if the store is SQLite or PostgreSQL."""
        if not uri.startswith(("sqlite", "postgresql")):
            return None
        patience = {"timeout": 60} if uri.startswith("sqlite") else {}
        engine = sql.create_engine(openable(uri), connect_args=patience)
        if engine.dialect.name == "sqlite":
            sql.event.listen(engine, "connect", _tune_sqlite)
        return cls(engine, experiment_id, artifact_location)

    @property
    def is_tested(self) -> bool:
        with self.engine.connect() as connection:
            revision = connection.scalar(sql.text("SELECT version_num FROM alembic_version"))
        return revision in TESTED_REVISIONS

    def create(
        self, entries: Sequence[Entry], ids: Mapping[str, str], namespace: str
    ) -> dict[str, str]:
        """Write new runs, all or none, and return their ids by key."""
        # Ids that begin alike share index pages, so a batch costs no more in a large store.
        draw = random.Random().getrandbits
        shared = draw(16)
        in_order = sorted(f"{shared:04x}{draw(112):028x}" for _ in entries)
        new = {entry.key: run_id for entry, run_id in zip(entries, in_order, strict=True)}
        rows: Rows = {table: [] for table in _COLUMNS}
        known = {**ids, **new}
        for entry in entries:
            run_id = new[entry.key]
            tags = entry.identifying_tags(known, namespace) | {NAME_TAG: entry.safe_name}
            rows["runs"].append(self._run_row(run_id, entry))
            rows["params"] += [(*item, run_id) for item in entry.safe_params().items()]
            rows["tags"] += [(*item, run_id) for item in (entry.safe_tags() | tags).items()]
            _add_points(rows, run_id, entry)
        with self._transaction() as connection:
            _insert(connection, rows)
        return new

    def revise(self, entries: Mapping[str, Entry]) -> None:
        """Give runs, by id, later metrics and other tags. Doing so twice does no harm."""
        rows: Rows = {"metrics": [], "latest_metrics": [], "tags": []}
        old_tags, names = [], []
        for run_id, entry in entries.items():
            _add_points(rows, run_id, entry)
            tags = entry.safe_tags()
            rows["tags"] += [(*item, run_id) for item in tags.items()]
            old_tags += [{"key": key, "run": run_id} for key in (*tags, *entry.dropped_tags)]
            names += [{"name": tags[NAME_TAG], "run": run_id}] if NAME_TAG in tags else []
        old = [{"key": row[0], "time": row[2], "run": row[-1]} for row in rows["latest_metrics"]]
        with self._transaction() as connection:
            for table, more, stale in (
                ("metrics", "AND timestamp = :time", old),
                ("latest_metrics", "", old),
                ("tags", "", old_tags),
            ):
                if stale:
                    delete = f"DELETE FROM {table} WHERE run_uuid = :run AND key = :key {more}"
                    connection.execute(sql.text(delete), stale)
            if names:
                rename = "UPDATE runs SET name = :name WHERE run_uuid = :run"
                connection.execute(sql.text(rename), names)
            _insert(connection, rows)

    @contextmanager
    def _transaction(self) -> Iterator[sql.Connection]:
        """A commit that fails may have taken effect, so only an earlier error is a refusal."""
        with self.engine.begin() as connection:
            try:
                yield connection
            except sql.exc.DBAPIError as error:
                locked_or_full = isinstance(error.orig, sqlite3.OperationalError)
                if error.connection_invalidated or locked_or_full:
                    raise
                raise RowsRefusedError(str(error.orig).partition("\n")[0]) from error

    def _run_row(self, run_id: str, entry: Entry) -> Row:
        ended = None if entry.ended is None else milliseconds(entry.ended)
        return (
            *(run_id, entry.safe_name, "UNKNOWN", "", "", "unknown"),
            *(entry.status, milliseconds(entry.started), ended, "", "active"),
            *(f"{self._artifacts.rstrip('/')}/{run_id}/artifacts", int(self._experiment)),
        )


def _tune_sqlite(database: sqlite3.Connection, _: object) -> None:
    """Checkpoint seldom: a batch touches so many pages that by default each would bring one."""
    database.executescript("PRAGMA cache_size = -64000; PRAGMA wal_autocheckpoint = 10000;")


def _add_points(rows: Rows, run_id: str, entry: Entry) -> None:
    moment = entry.moment
    points = [(key, value, moment, step, False, run_id) for key, value, step in entry.points()]
    rows["metrics"] += points
    rows["latest_metrics"] += {point[0]: point for point in points}.values()


def _insert(connection: sql.Connection, rows: Rows) -> None:
    mark = "?" if connection.dialect.paramstyle == "qmark" else "%s"
    for table, values in rows.items():
        if values:
            names = _COLUMNS[table]
            marks = ", ".join([mark] * len(names))
            statement = f"INSERT INTO {table} ({', '.join(names)}) VALUES ({marks})"
            connection.exec_driver_sql(statement, values)
