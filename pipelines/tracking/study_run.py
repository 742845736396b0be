"""Finding the MLflow run that a ledger may go on with.

Copies of a folder have one uid. So that they can share a store, a study's run records its folder
and the last of its runs. A ledger that does not fit them gets a run of its own.
"""

import logging
import os
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger
from shoptune.pipelines.tracking.names import FOLDER_TAG, KIND_TAG, LAST_RUN_TAG, STUDY
from shoptune.pipelines.tracking.run_names import distinct_name
from shoptune.tracker.entry import KEY_TAG, Stored, milliseconds
from shoptune.tracker.experiments import experiment_named
from shoptune.tracker.reader import Reader
from shoptune.tracker.settings import sqlite_path

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StudyPlace:
    """Where a study is, or is to be written.

    Attributes:
        namespace: What the keys of its runs begin with.
        run: The study's own run, if there is one yet.
        adopted: Otherwise, a run that `mlflow run` made, which is to become the study's.
        parent: The run in which a new one is to be nested.
    """

    experiment_id: str
    namespace: str
    run: Stored | None = None
    adopted: str | None = None
    parent: str | None = None


class StudyRunFinder:
    """`home` is the study's folder, of which the ledger's may be a temporary copy."""

    def __init__(self, ledger: Ledger, uri: str, home: Path) -> None:
        self._ledger, self._uri, self._home = ledger, uri, home.resolve()
        self._reader, self._uid = Reader(uri), ledger.metadata.uid

    def find(self, noted: str | None) -> StudyPlace:
        """`noted` is the run that the folder has last written to."""
        if noted and (run := self._reader.get(noted)) and self.may_continue(run):
            return StudyPlace(run.experiment_id, run.tags[KEY_TAG].partition("/")[0], run)
        made = os.environ.get("MLFLOW_RUN_ID") if noted is None else None
        if made and (run := self._reader.get_active(made)) and KEY_TAG not in run.tags:
            return StudyPlace(run.experiment_id, self._uid, adopted=made)

        metadata = self._ledger.metadata
        parent = self._reader.get_active(metadata.parent_run) if metadata.parent_run else None
        if parent and not metadata.experiment:
            experiment_id = parent.experiment_id
        else:
            experiment_id = experiment_named(self._uri, metadata.experiment or metadata.name)
        for number in count(1):
            namespace = self._uid if number == 1 else f"{self._uid}-{number}"
            run = self._reader.with_key(experiment_id, f"{namespace}/{STUDY}")
            if run is None or self.may_continue(run):
                break
        if run is None and number > 1:
            log.info(
                "In MLflow this study's run was deleted, or belongs to a copy of its folder, "
                "so it gets a new one."
            )
        nested_in = parent.run_id if parent and parent.experiment_id == experiment_id else None
        return StudyPlace(experiment_id, namespace, run, parent=nested_in)

    def name_in(self, place: StudyPlace) -> str:
        """Return a name for the study's run that no other of its experiment has."""
        metadata = self._ledger.metadata
        taken = self._reader.names_with_tag(place.experiment_id, KIND_TAG, metadata.kind)
        return distinct_name(metadata.name, self._home if metadata.kind == "study" else None, taken)

    def may_continue(self, run: Stored) -> bool:
        if run.deleted or not run.tags.get(KEY_TAG, "").startswith(self._uid):
            return False
        last = run.tags.get(LAST_RUN_TAG) or self._last_run_below(run)
        return last == self._stamp(last_run_number(last)) and not self._is_in_a_twin(run)

    def tags(self, runs: int) -> dict[str, str]:
        """Return what the study's run must say before any run up to this one is written."""
        return {FOLDER_TAG: str(self._home), LAST_RUN_TAG: self._stamp(runs)}

    def _stamp(self, number: int) -> str:
        """Give a run's id and its start, which copies that went separate ways do not share."""
        records = self._ledger.update().runs[number - 1 : number] if number else []
        return f"{number} {milliseconds(records[0].outcome.started) if records else 0}"

    def _last_run_below(self, study: Stored) -> str:
        """Look up the last run of a study from before version 3, which does not record it."""
        namespace = study.tags[KEY_TAG].partition("/")[0]
        newest = self._reader.newest(study.experiment_id, f"{namespace}/run/")
        return f"{newest.tags[KEY_TAG].rpartition('/')[2]} {newest.started}" if newest else "0 0"

    def _is_in_a_twin(self, run: Stored) -> bool:
        """Whether the run's folder is another that still holds this study and uses the store."""
        other = Path(run.tags.get(FOLDER_TAG, self._home))
        if other == self._home or not os.path.isfile(other / LEDGER_FILE):
            return False
        store, here = sqlite_path(self._uri), self._ledger.folder.resolve()
        if store and here.is_relative_to(store.parent) and not other.is_relative_to(store.parent):
            return False  # the store was copied along
        try:
            with Ledger(other) as twin:
                return twin.metadata.uid == self._uid and not other.samefile(self._home)
        except StudyError:
            return False


def last_run_number(stamp: str) -> int:
    return int(stamp.partition(" ")[0])
