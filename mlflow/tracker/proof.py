"""Trying the bulk writer on a schema that it does not know, against MLflow's own client."""

import uuid
from dataclasses import replace

import sqlalchemy as sql

from shoptune.tracker.bulk import BulkWriter, RowsRefusedError
from shoptune.tracker.client_writer import ClientWriter
from shoptune.tracker.entry import NAME_TAG, Entry

_PARENT = Entry(key="parent", name="shoptune's check", tags={"old": "1", "new": "1"}, started=100)
_CHILD = Entry(
    key="child",
    parent="parent",
    name="shoptune's check ü",
    params={"x": 0.5, "odd[name]": "x" * 7000},
    metrics={"cost": 0.1 + 0.2, "large": 1e300},
    curves={"best": [(40, 2.5), (1, 9.0)]},
    tags={"error": "it's\nbad"},
    started=101,
    ended=102.5,
    ending="FAILED",
)
_REVISION = Entry(
    metrics={"rank": 2}, tags={"new": "2", NAME_TAG: "renamed"}, dropped_tags=["old"], started=200
)


def fault_of(bulk: BulkWriter, client: ClientWriter) -> str | None:
    """Write the same runs both ways and compare all their rows. Say what differs, if anything.

    The runs are removed again.
    """
    namespace, slow, fast = uuid.uuid4().hex, dict[str, str](), dict[str, str]()
    revisions = [_REVISION, replace(_REVISION, metrics={"rank": 1}, started=300)]
    tables = _tables_about_runs(bulk.engine)
    try:
        for entry in (_PARENT, _CHILD):
            slow[entry.key] = client.start(entry, slow, namespace)
            client.update(slow[entry.key], entry)
        fast = bulk.create([_PARENT, _CHILD], {}, namespace)
        for revision in revisions:
            client.update(slow["parent"], revision)
            bulk.revise({fast["parent"]: revision})
        with bulk.engine.connect() as connection:
            for table, column in tables:
                if _rows(connection, column, slow) != _rows(connection, column, fast):
                    return f"its rows in the table {table.name} differ from those of MLflow"
    except RowsRefusedError as error:
        return f"the database answers: {error}"
    except sql.exc.OperationalError as error:  # in SQLite, that of a column which is gone
        return f"the database answers: {error.orig}"
    finally:
        ids = [*slow.values(), *fast.values()]
        with bulk.engine.begin() as connection:
            for table, column in tables:
                connection.execute(table.delete().where(column.in_(ids)))
    return None


def _tables_about_runs(engine: sql.Engine) -> list[tuple[sql.Table, sql.Column[str]]]:
    """List each table with the column that names a run, those that others refer to last."""
    schema = sql.MetaData()
    schema.reflect(engine)
    return [
        (table, column)
        for table in reversed(schema.sorted_tables)
        for column in table.columns
        if column.name in ("run_uuid", "run_id")
        or any(key.column.table.name == "runs" for key in column.foreign_keys)
    ]


def _rows(connection: sql.Connection, column: sql.Column[str], ids: dict[str, str]) -> list[str]:
    """Return the rows of some runs as text, with each id replaced by its key."""
    found = connection.execute(column.table.select().where(column.in_(ids.values())))
    rows = list(map(repr, map(tuple, found)))
    for key, run_id in ids.items():
        rows = [row.replace(run_id, key) for row in rows]
    return sorted(rows)
