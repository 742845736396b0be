"""Writing entries into one MLflow experiment. One that the store refuses holds up no other."""

import logging
import time
from collections import ChainMap
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from shoptune.tracker.bulk import BulkWriter, RowsRefusedError
from shoptune.tracker.client import MlflowException, open_client
from shoptune.tracker.client_writer import ClientWriter
from shoptune.tracker.concurrency import Concurrency
from shoptune.tracker.entry import Entry, Stored
from shoptune.tracker.proof import fault_of
from shoptune.tracker.reader import Reader
from shoptune.tracker.settings import sqlite_path

# MLflow's client keeps ten connections to a server open.
PARALLEL_REQUESTS = (10, 5, 2, 1)

log = logging.getLogger(__name__)


class Written(NamedTuple):
    """By key: the run of each entry that has one, and the error of each that is incomplete."""

    ids: dict[str, str]
    errors: dict[str, BaseException]


class Writer:
    """`namespace` keeps the keys of these entries apart from those of other studies."""

    def __init__(self, uri: str, experiment_id: str, namespace: str) -> None:
        self._client, self._reader, self._namespace = open_client(uri), Reader(uri), namespace
        self._experiment = experiment_id
        self._concurrency = Concurrency([1] if sqlite_path(uri) else PARALLEL_REQUESTS)
        self._slow = ClientWriter(self._client, experiment_id, self._concurrency)
        location = self._client.get_experiment(experiment_id).artifact_location
        self._bulk = BulkWriter.open(uri, experiment_id, location)
        if self._bulk and not self._bulk.is_tested and (why := fault_of(self._bulk, self._slow)):
            self._bulk = None
            log.warning(
                "This version of MLflow stores runs in a new way, so logging them is up to a "
                "hundred times slower; a later shoptune may know it. The fast way was tried, "
                "but %s.",
                why,
            )

    def write(
        self, entries: Sequence[Entry], ids: Mapping[str, str], existing: Mapping[str, Stored]
    ) -> Written:
        """Write entries, which come after their parents.

        Args:
            ids: The runs of parents that were written earlier.
            existing: Runs that an interrupted writer left. They are completed, not made again.
        """
        made = {entry.key: existing[entry.key].run_id for entry in entries if entry.key in existing}
        parents = {e.parent: ids[e.parent] for e in entries if e.parent and e.parent in ids}
        known = ChainMap(made, parents)
        new = [entry for entry in entries if entry.key not in made]
        unfilled = [e for e in entries if e.key in made and existing[e.key].is_incomplete]
        if self._bulk and new:
            with suppress(RowsRefusedError):  # then the client finds out which, one by one
                made |= self._bulk.create(new, known, self._namespace)
                new = []

        def start(entry: Entry) -> None:
            made[entry.key] = self._slow.start(entry, known, self._namespace)

        failures, began = [], time.monotonic()
        for generation in _generations(new):
            failures += self._slow.for_each(start, generation)
        unfilled += [replace(entry, tags={}) for entry in new if entry.key in made]
        failures += self._slow.for_each(lambda e: self._slow.update(made[e.key], e), unfilled)
        self._concurrency.record(len(new) - len(failures), time.monotonic() - began)
        with_files = [entry for entry in entries if entry.files and entry.key in made]
        failures += self._slow.for_each(lambda e: self._attach(made[e.key], e), with_files)
        errors = {entry.key: error for entry, error in failures}
        return Written(made, self._without_deleted(errors, made))

    def revise(self, entries: Sequence[Entry], ids: Mapping[str, str]) -> dict[str, BaseException]:
        """Give the runs of entries later metrics and other tags. Return the errors, by key."""
        if self._bulk and entries:
            with suppress(RowsRefusedError):
                self._bulk.revise({ids[entry.key]: entry for entry in entries})
                return {}
        failures = self._slow.for_each(lambda e: self._slow.update(ids[e.key], e), entries)
        return self._without_deleted({entry.key: error for entry, error in failures}, ids)

    def update(self, run_id: str, entry: Entry) -> None:
        """Add an entry's values and files to one run, and end the run if the entry has ended."""
        self._attach(run_id, entry)
        self._slow.update(run_id, entry)

    def reopen(self, run_id: str) -> None:
        self._client.update_run(run_id, status="RUNNING")

    def adopt(self, run_id: str, entry: Entry) -> None:
        """Let a run that `mlflow run` made stand for an entry."""
        self._client.update_run(run_id, name=entry.safe_name)
        for key, value in entry.identifying_tags({}, self._namespace).items():
            self._client.set_tag(run_id, key, value)

    def tag_experiment(self, tags: Mapping[str, str]) -> None:
        """Try each tag, and then raise the error of one that was refused."""
        refused = None
        for key, value in tags.items():
            try:
                self._client.set_experiment_tag(self._experiment, key, value)
            except MlflowException as error:
                if error.error_code != "INVALID_PARAMETER_VALUE":
                    raise
                refused = error
        if refused:
            raise refused

    def _attach(self, run_id: str, entry: Entry) -> None:
        if entry.files and entry.files.is_dir():
            self._client.log_artifacts(run_id, str(entry.files))

    def _without_deleted(
        self, errors: Mapping[str, BaseException], ids: Mapping[str, str]
    ) -> dict[str, BaseException]:
        """A run that a user deleted refuses all writes, and is left as it is."""
        return {
            key: error
            for key, error in errors.items()
            if key not in ids or self._reader.get_active(ids[key])
        }


def _generations(entries: Sequence[Entry]) -> list[list[Entry]]:
    """Group entries so that each comes in a later group than its parent."""
    depths: dict[str | None, int] = {}
    for entry in entries:
        depths[entry.key] = depths.get(entry.parent, -1) + 1
    return [[e for e in entries if depths[e.key] == depth] for depth in sorted({*depths.values()})]
