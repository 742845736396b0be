"""Writing many runs a transaction, straight into the tables of a SQL store.

MLflow has no call for more than one run, and manages some thirty a second. These are the rows that
its client would write, so they are written only to a schema on which a test has shown that.
"""

import uuid
from collections.abc import Mapping, Sequence

import sqlalchemy as sql

from shoptune.tracker.entry import KEY_TAG, PARENT_TAG, Entry, milliseconds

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


class BulkWriter:
    def __init__(self, engine: sql.Engine, experiment_id: str, artifact_location: str) -> None:
        self._engine, self._experiment, self._artifacts = engine, experiment_id, artifact_location

    @classmethod
    def open(cls, uri: str, experiment_id: str, artifact_location: str) -> "BulkWriter | None":
        """Return a writer if the store is SQLite or PostgreSQL with a tested schema."""
        if not uri.startswith(("sqlite", "postgresql")):
            return None
        patience = {"timeout": 60} if uri.startswith("sqlite") else {}
        engine = sql.create_engine(uri, connect_args=patience)
        with engine.connect() as connection:
            revision = connection.scalar(sql.text("SELECT version_num FROM alembic_version"))
        return (
            cls(engine, experiment_id, artifact_location) if revision in TESTED_REVISIONS else None
        )

    def create(
        self, entries: Sequence[Entry], ids: Mapping[str, str], namespace: str
    ) -> dict[str, str]:
        """Write new runs, all or none, and return their ids by key."""
        # Ids that begin alike share index pages, so a batch costs no more in a large store.
        shared = uuid.uuid4().hex[:4]
        new = {entry.key: shared + uuid.uuid4().hex[4:] for entry in entries}
        rows: Rows = {table: [] for table in _COLUMNS}
        for entry in entries:
            run_id = new[entry.key]
            tags = {KEY_TAG: f"{namespace}/{entry.key}", "mlflow.runName": entry.safe_name}
            if entry.parent:
                tags[PARENT_TAG] = new.get(entry.parent) or ids[entry.parent]
            rows["runs"].append(self._run_row(run_id, entry))
            rows["params"] += [(*item, run_id) for item in entry.safe_params().items()]
            rows["tags"] += [(*item, run_id) for item in (entry.safe_tags() | tags).items()]
            _add_points(rows, run_id, entry)
        with self._engine.begin() as connection:
            _insert(connection, rows)
        return new

    def add_metrics(self, entries: Mapping[str, Entry]) -> None:
        """Add later values of metrics to the runs with these ids. Doing so twice does no harm."""
        rows: Rows = {"metrics": [], "latest_metrics": []}
        for run_id, entry in entries.items():
            _add_points(rows, run_id, entry)
        stale = [{"key": row[0], "time": row[2], "run": row[-1]} for row in rows["latest_metrics"]]
        with self._engine.begin() as connection:
            for table, more in (("metrics", "AND timestamp = :time"), ("latest_metrics", "")):
                delete = f"DELETE FROM {table} WHERE run_uuid = :run AND key = :key {more}"
                connection.execute(sql.text(delete), stale)
            _insert(connection, rows)

    def _run_row(self, run_id: str, entry: Entry) -> Row:
        ended = None if entry.ended is None else milliseconds(entry.ended)
        return (
            *(run_id, entry.safe_name, "UNKNOWN", "", "", "unknown"),
            *(entry.status, milliseconds(entry.started), ended, "", "active"),
            *(f"{self._artifacts.rstrip('/')}/{run_id}/artifacts", int(self._experiment)),
        )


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
