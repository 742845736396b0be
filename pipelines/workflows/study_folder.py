"""Which folder a study goes into when none is named."""

import logging
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.execution.kept_defaults import with_kept_defaults
from shoptune.pipelines.execution.resume_check import budget_can_follow, changes_since
from shoptune.pipelines.execution.study_record import metadata_of, workload_of
from shoptune.pipelines.inputs.loader import RawStudy
from shoptune.pipelines.migrations.resuming import was_called_wrongly
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger
from shoptune.pipelines.storage.metadata import Origin
from shoptune.pipelines.study import Study

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reuse:
    """What a user allows to be taken over from earlier work."""

    start_from: Path | None = None
    accept_changes: bool = False


def usual_folder(raw: RawStudy, reuse: Reuse) -> Path | None:
    """Return `runs/NAME`, unless that would be expected to hold another study.

    In a notebook a cell is edited and run again, and an earlier study has the name of the new one.
    """
    return None if raw.in_memory or reuse.start_from else Path("runs", str(raw.settings["name"]))


def fitting_folder(raw: RawStudy, study: Study, reuse: Reuse) -> Path:
    """Return the latest of `runs/NAME`, `runs/NAME-2` and so on that fits, or else the next."""
    usual = Path("runs", study.file.name)

    def numbered(number: int) -> Path:
        return usual if number == 1 else Path(f"{usual}-{number}")

    taken = list(takewhile(holds_a_study, map(numbered, count(1))))
    for accept in dict.fromkeys([False, reuse.accept_changes]):
        for folder in reversed(taken):
            if _fits(raw, study, folder, reuse.start_from, accept=accept):
                if "function" in study.file.target:
                    log.warning(
                        "%s holds this study, so its runs are used. For new ones, pass out=FOLDER.",
                        folder,
                    )
                return folder
    return numbered(len(taken) + 1)


def origin_in(folder: Path, reuse: Reuse) -> Origin | None:
    """Return what the study in a folder started from. It must agree with `reuse`."""
    if not holds_a_study(folder):
        return None
    with Ledger(folder) as ledger:
        origin = ledger.metadata.origin
    if reuse.start_from and not _is(origin, reuse.start_from):
        raise StudyError(
            f"{folder} holds a study already, and one that starts from {reuse.start_from} needs a "
            "folder of its own; choose another --out"
        )
    return origin


def holds_a_study(folder: Path) -> bool:
    if not (folder / LEDGER_FILE).is_file():
        return False
    with Ledger(folder) as ledger:
        return ledger.has_begun()


def _fits(
    raw: RawStudy, study: Study, folder: Path, start_from: Path | None, *, accept: bool
) -> bool:
    with Ledger(folder) as ledger:
        if (as_then := with_kept_defaults(raw, ledger.metadata)) is not raw:
            study = Study.of(as_then)
        metadata = metadata_of(study)
        stored, changes = ledger.metadata, changes_since(ledger, metadata, workload_of(study))
    if was_called_wrongly(stored, study):
        return False
    if changes.fundamental or (changes.acceptable and not accept):
        return False
    return budget_can_follow(stored, metadata) and (
        not start_from or _is(stored.origin, start_from)
    )


def _is(origin: Origin | None, folder: Path) -> bool:
    return origin is not None and origin["folder"] == str(folder.resolve())
