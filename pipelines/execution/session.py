"""Opening a folder for runs: its lock, its ledger, the MLflow sync and the progress display."""

import logging
import platform
import sqlite3
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock, Timeout

from shoptune.pipelines.backends.workers import Placement
from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.errors import LedgerError, StudyError
from shoptune.pipelines.execution.leader import Leader
from shoptune.pipelines.execution.progress import Progress
from shoptune.pipelines.execution.running import run_steps
from shoptune.pipelines.execution.watched_files import code_digests
from shoptune.pipelines.results.formatting import command_line
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger
from shoptune.pipelines.storage.metadata import Kind, Metadata
from shoptune.pipelines.targets.objectives import objectives_of
from shoptune.pipelines.tracking.run_ids import NO_STORE, RUN_IDS_FILE, chosen_store, remember_store
from shoptune.pipelines.tracking.sync_launcher import background_sync
from shoptune.tracker.settings import sqlite_path
from shoptune.tuning.file_systems import leave_wal_mode_if_shared, why_unsafe

PACKAGES = ("shoptune", "numpy", "scipy", "numba", "optuna", "ray", "mlflow")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SessionOptions:
    """How to carry out runs, apart from what they are."""

    placement: Placement = Placement()  # noqa: RUF009
    tracking_uri: str | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        chosen_store(self.tracking_uri)


def new_metadata(kind: Kind, name: str, workload: Workload) -> Metadata:
    """Return what every new ledger records about itself."""
    return Metadata(
        kind=kind,
        name=name,
        uid=uuid.uuid4().hex,
        created=time.time(),
        base=str(workload.base),
        target=workload.target.as_stored(),
        resources=workload.resources.model_dump(exclude_defaults=True),
        reading=workload.read_options.model_dump(exclude_defaults=True),
        code=code_digests(workload),
        required_metrics=list(workload.required_metrics),
        objectives=[each.as_stored() for each in objectives_of(workload.target, {})],
        versions={"python": platform.python_version()} | {p: version(p) for p in PACKAGES},
    )


def locked(folder: Path, patience: float = 0) -> AbstractContextManager[object]:
    """Make a folder if need be, and be its one writer. Wait so many seconds for another to end."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return FileLock(folder / "writer.lock").acquire(patience, poll_interval=0.005)
    except Timeout:
        raise StudyError(
            f"another shoptune is writing to {folder}; wait, or use another folder"
        ) from None
    except OSError as error:
        raise LedgerError(f"cannot write to {folder}: {error.strerror}") from None


def is_locked(folder: Path) -> bool:
    """Whether a shoptune is writing to a folder."""
    try:
        with locked(folder):
            return False
    except StudyError:
        return True


@contextmanager
def writing_to(folder: Path, patience: float = 0) -> Iterator[None]:
    """Lock a folder, if a database is safe there."""
    if reason := why_unsafe(folder):
        raise StudyError(reason)
    with locked(folder, patience):
        _make_safe_for_other_hosts(folder)
        yield


def _make_safe_for_other_hosts(folder: Path) -> None:
    for file in (folder / name for name in (LEDGER_FILE, RUN_IDS_FILE)):
        try:
            leave_wal_mode_if_shared(file)
        except sqlite3.Error as error:
            raise LedgerError(f"cannot make {file} safe for other hosts: {error}") from None


@contextmanager
def open_session(
    ledger: Ledger,
    workload: Workload,
    options: SessionOptions,
    *,
    runs: int,
    tuning_runs: int = 0,
    conclude: Callable[[Ledger], None],
) -> Iterator[Callable[..., int]]:
    """Yield `run_steps` for about `runs` runs. Afterwards `conclude` writes the results."""
    uri = remember_store(ledger, options.tracking_uri)
    workload = replace(workload, own_store=sqlite_path(uri))
    if ledger.metadata.failure:
        ledger.update_metadata(failure=None)
    if options.progress and ledger.metadata.kind == "study" and uri != NO_STORE:
        log.info(
            "To watch it in MLflow, in another terminal: %s", command_line("ui", ledger.folder)
        )
    with background_sync(ledger.folder, uri), _failure_recorded(ledger):
        done, visible = len(ledger.history.runs), options.progress
        with (
            Leader(ledger) as leader,
            Progress(runs, done, leader, tuning=tuning_runs, visible=visible) as progress,
        ):
            yield partial(run_steps, ledger, workload, options.placement, progress)
        conclude(ledger)


@contextmanager
def _failure_recorded(ledger: Ledger) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        with suppress(LedgerError):
            ledger.update_metadata(failure=str(error) or repr(error))
        raise
