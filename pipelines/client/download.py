"""A copy of a study that the service holds."""

import io
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath

from shoptune.pipelines.client.connection import Connection
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.execution.locking import writing_to
from shoptune.pipelines.results import csv_export
from shoptune.pipelines.results.study_result import StudyResult
from shoptune.pipelines.storage.ledger import LEDGER_FILE, RESULTS, Ledger
from shoptune.pipelines.tracking.run_ids import RUN_IDS_FILE
from shoptune.tuning.file_systems import FILE_ENDINGS

DATABASES = (LEDGER_FILE, RUN_IDS_FILE)


@contextmanager
def downloaded(connection: Connection, study_id: str) -> Iterator[Path]:
    """Yield a temporary folder with the study as it is now."""
    content = connection.call("GET", f"/{study_id}/folder").content
    with tempfile.TemporaryDirectory(prefix="shoptune-") as scratch:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            archive.extractall(scratch, [name for name in archive.namelist() if _is_a_studys(name)])
        yield Path(scratch)


def result_in(copy: Path) -> StudyResult:
    """Read a result that needs the folder no more."""
    with Ledger(copy) as ledger:
        rows = list(csv_export.table(ledger))
        return replace(StudyResult.read(ledger), folder=None, _rows=rows)  # type: ignore[arg-type]


def keep(copy: Path, out: Path) -> None:
    """Put a copy into a folder of the user's, which may hold an earlier one."""
    with Ledger(copy) as ledger:
        uid, runs = ledger.metadata.uid, len(ledger.history.runs)
        # It gets a store of its own, or a sync would take over the study's runs in the service's.
        ledger.update_metadata(tracking_uri=None)
    for ending in FILE_ENDINGS:
        (copy / f"{RUN_IDS_FILE}{ending}").unlink(missing_ok=True)
    with writing_to(out):
        if (out / LEDGER_FILE).exists():
            with Ledger(out) as earlier:
                if earlier.metadata.uid != uid or len(earlier.history.runs) > runs:
                    raise StudyError(
                        f"{out} holds another study, or more runs; choose a new folder"
                    )
            shutil.rmtree(out / RESULTS, ignore_errors=True)
        elif (out / RESULTS).exists():
            raise StudyError(f"{out} has a folder '{RESULTS}' already; choose a new one")
        for new in copy.iterdir():
            for ending in FILE_ENDINGS:  # SQLite would apply an old log to the new file
                (out / f"{new.name}{ending}").unlink(missing_ok=True)
            shutil.move(new, out)


def _is_a_studys(name: str) -> bool:
    return name in DATABASES or PurePosixPath(name).parts[:-1] == (RESULTS,)
