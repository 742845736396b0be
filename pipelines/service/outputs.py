"""What the service gives out of a study's folder."""

import io
import sqlite3
import tempfile
import threading
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from pydantic import JsonValue

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.results.csv_export import write_csv
from shoptune.pipelines.results.finalize import correct_conclusion
from shoptune.pipelines.results.study_result import StudyResult
from shoptune.pipelines.service.policy import RequestError
from shoptune.pipelines.service.registry import Registry
from shoptune.pipelines.service.requests import LOG, OUT, RESULT, read_result, write_result
from shoptune.pipelines.service.status import Status
from shoptune.pipelines.storage.ledger import LEDGER_FILE, RESULTS, Ledger
from shoptune.pipelines.storage.read_only import copy_database
from shoptune.pipelines.tracking.run_ids import RUN_IDS_FILE
from shoptune.pipelines.workflows.logs import RunFilter, run_logs

# Of a study's own messages, so many of the last bytes are shown.
MESSAGE_BYTES = 100_000


class Outputs:
    def __init__(self, registry: Registry) -> None:
        self._registry, self._correcting = registry, threading.Lock()

    def result(self, study_id: str) -> dict[str, JsonValue]:
        self._correct(study_id)
        return read_result(self._finished(study_id, RESULT))

    def report(self, study_id: str) -> Path:
        self._correct(study_id)
        return self._finished(study_id, f"{OUT}/{RESULTS}/report.html")

    def runs(self, study_id: str) -> str:
        with Ledger(self._with_ledger(study_id)) as ledger:
            write_csv(ledger, text := io.StringIO())
        return text.getvalue()

    def logs(self, study_id: str, wanted: RunFilter) -> str:
        """Give the study's own messages, and then what the chosen runs did."""
        return "\n\n".join(self._log_parts(self._registry.folder(study_id), wanted)) + "\n"

    def archive(self, study_id: str) -> bytes:
        """Zip the ledger as it is at one moment, with the ids in MLflow and any results."""
        out, is_done = self._with_ledger(study_id), self._registry[study_id].state == "done"
        if is_done:
            self._correct(study_id)
        with (
            tempfile.TemporaryDirectory(prefix="shoptune-") as scratch,
            zipfile.ZipFile(zipped := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive,
        ):
            for name in (LEDGER_FILE, RUN_IDS_FILE):
                if (out / name).exists():
                    archive.write(_as_one_file(out / name, Path(scratch, name)), name)
            if is_done:
                for file in (out / RESULTS).glob("*"):
                    archive.write(file, file.relative_to(out))
        return zipped.getvalue()

    def _log_parts(self, folder: Path, wanted: RunFilter) -> Iterator[str]:
        if (folder / LOG).exists():
            with (folder / LOG).open("rb") as file:
                file.seek(max((folder / LOG).stat().st_size - MESSAGE_BYTES, 0))
                if messages := file.read().decode(errors="replace").strip():
                    yield f"=== the study\n{messages}"
        try:
            yield from run_logs(str(folder / OUT), wanted, None)
        except StudyError as error:
            has_begun = (folder / OUT / LEDGER_FILE).exists()
            reason = str(error).replace(str(folder / OUT), folder.name)
            yield f"{reason}." if has_begun else f"{folder.name} has no runs of its own yet."

    def _with_ledger(self, study_id: str) -> Path:
        if not ((out := self._registry.folder(study_id) / OUT) / LEDGER_FILE).exists():
            raise RequestError(409, f"{study_id} has no runs of its own yet")
        return out

    def _finished(self, study_id: str, name: str) -> Path:
        if (state := self._registry[study_id].state) != "done":
            raise RequestError(409, _unfinished(study_id, state))
        if not (file := self._registry.folder(study_id) / name).exists():
            raise RequestError(404, f"{study_id} has no {file.name}")
        return file

    def _correct(self, study_id: str) -> None:
        """Work out anew the result of a study that finished under an earlier release."""
        file = self._finished(study_id, RESULT)
        if self._registry[study_id].rerun_of or "best_cost" in read_result(file):
            return
        with self._correcting, Ledger(file.with_name(OUT)) as ledger:
            if ledger.metadata.corrected:
                correct_conclusion(ledger)
            write_result(file, StudyResult.read(ledger))


def best_of_unfinished(status: Status) -> dict[str, JsonValue]:
    """Answer for a study that has no result yet, with the best that its status names."""
    known = status.model_dump(include={"state", "runs", "failed", "best", "best_cost"})
    return known | {"detail": _unfinished(status.id, status.state)}


def _unfinished(study_id: str, state: str) -> str:
    advice = "ask again when it is done" if state in ("queued", "running") else "resume it"
    return f"{study_id} is {state}, so it has no final result; {advice}"


def _as_one_file(source: Path, target: Path) -> Path:
    """Copy a database so that it needs no write-ahead log, wherever it is opened."""
    try:
        copy_database(source, target)
        with closing(sqlite3.connect(target)) as copy:
            copy.execute("PRAGMA journal_mode=DELETE")
    except sqlite3.DatabaseError as error:
        raise StudyError(f"{source} is damaged ({error})") from None
    return target
