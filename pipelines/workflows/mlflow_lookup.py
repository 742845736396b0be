"""Finding an MLflow run by its id alone."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.storage.ledger import LEDGER_FILE
from shoptune.pipelines.storage.read_only import connect, writable
from shoptune.pipelines.tracking.rerun_tags import kind_of
from shoptune.pipelines.tracking.run_ids import store_to_use
from shoptune.tracker.entry import Stored
from shoptune.tracker.passwords import without_password
from shoptune.tracker.settings import STORE_FILE, embedded_uri

if TYPE_CHECKING:
    from shoptune.tracker.reader import Reader

RUN_ID = re.compile(r"[0-9a-f]{32}")


def nearby(name: str) -> list[Path]:
    """List the files of a name in the current folder, and up to two levels below it."""
    return [file for depth in ("", "*/", "*/*/") for file in sorted(Path().glob(depth + name))]


@contextmanager
def locate(run_id: str, tracking_uri: str | None) -> Iterator[tuple[str, "Reader", Stored]]:
    """Look in the store that the user names, or else in those of the studies nearby.

    Yield the store, a reader of it, and the run. A read-only store is reached through a copy.
    """
    from shoptune.tracker.embedded import repair
    from shoptune.tracker.reader import Reader

    if chosen := store_to_use(tracking_uri):
        if run := (reader := Reader(chosen)).get(run_id):
            yield chosen, reader, run
            return
    else:
        for store in nearby(STORE_FILE):
            if store.with_name(LEDGER_FILE).is_file() and _holds(store, run_id):
                with writable(store.parent) as folder:
                    repair(folder / STORE_FILE)
                    if run := (reader := Reader(uri := embedded_uri(folder))).get(run_id):
                        yield uri, reader, run
                        return
    where = without_password(chosen) if chosen else "any study below the current folder"
    raise StudyError(
        f"there is no MLflow run {run_id} in {where}; name its store with --tracking-uri"
    )


def _holds(store: Path, run_id: str) -> bool:
    """Look into a store without MLflow, which would want to write to it."""
    with suppress(sqlite3.Error), closing(connect(store)) as database:
        return bool(database.execute("SELECT 1 FROM runs WHERE run_uuid = ?", [run_id]).fetchall())
    return False


def single_runs(reader: "Reader", run: Stored) -> Iterator[Stored]:
    """Yield the solver runs at or below an MLflow run."""
    if kind_of(run.tags, run.run_id) == "run":
        yield run
    else:
        for child in reader.children(run):
            yield from single_runs(reader, child)
