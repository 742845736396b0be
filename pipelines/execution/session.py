"""Opening a folder for runs: its lock, its ledger, the MLflow sync and the executor."""

import logging
import platform
import sqlite3
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock, Timeout

from shoptune.pipelines.errors import LedgerError, StudyError
from shoptune.pipelines.execution.executor import StudyExecutor
from shoptune.pipelines.execution.leader import Leader
from shoptune.pipelines.execution.pool_setup import Placement
from shoptune.pipelines.execution.progress import Progress
from shoptune.pipelines.execution.watched_files import code_digests
from shoptune.pipelines.execution.workload import Workload
from shoptune.pipelines.results.formatting import command_line
from shoptune.pipelines.storage.ledger import LEDGER_FILE, VERSION, Ledger
from shoptune.pipelines.storage.metadata import Kind, Metadata
from shoptune.pipelines.targets.objectives import objectives_of
from shoptune.pipelines.tracking.run_ids import RUN_IDS_FILE, chosen_store, remember_store
from shoptune.pipelines.tracking.sync_launcher import background_sync
from shoptune.tracker.settings import sqlite_path
from shoptune.tuning.file_systems import leave_wal_mode_if_shared, why_unsafe

PACKAGES = ("shoptune", "numpy", "scipy", "numba", "optuna", "ray", "mlflow")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    """How to carry out runs, apart from what they are."""

    placement: Placement = Placement()  # noqa: RUF009
    tracking_uri: str | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        if (workers := self.placement.workers) is not None and workers < 1:
            raise StudyError(f"workers must be at least 1, not {workers}")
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
        first_version=VERSION,
        objectives=list(map(asdict, objectives_of(workload.target, {}))),
        versions={"python": platform.python_version()} | {p: version(p) for p in PACKAGES},
    )


def locked(folder: Path) -> AbstractContextManager[object]:
    """Make a folder if need be, and be its one writer."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return FileLock(folder / "writer.lock", timeout=0).acquire()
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
def open_ledger(
    folder: Path, metadata: Metadata, workload: Workload, admit: Callable[[Ledger], None]
) -> Iterator[Ledger]:
    """Lock a folder, and yield its ledger, which `admit` may refuse, or else a new one.

    A ledger without a single good run is replaced, so that a mended target can start again.
    """
    if reason := why_unsafe(folder):
        raise StudyError(reason)
    with locked(folder):
        if (folder / LEDGER_FILE).exists():
            _make_safe_for_other_hosts(folder)
            with Ledger(folder) as ledger:
                if ledger.has_good_run():
                    admit(ledger)
                    yield ledger
                    return
        with Ledger.create(folder, metadata, workload.instances.values()) as ledger:
            yield ledger


def _make_safe_for_other_hosts(folder: Path) -> None:
    for file in (folder / name for name in (LEDGER_FILE, RUN_IDS_FILE)):
        try:
            leave_wal_mode_if_shared(file)
        except sqlite3.Error as error:
            raise LedgerError(f"cannot make {file} safe for other hosts: {error}") from None


@contextmanager
def open_executor(
    ledger: Ledger,
    workload: Workload,
    options: Options,
    *,
    runs: int,
    tuning_runs: int = 0,
    conclude: Callable[[Ledger], None],
) -> Iterator[StudyExecutor]:
    """Yield an executor for about `runs` runs. Afterwards `conclude` writes the results."""
    uri = remember_store(ledger, options.tracking_uri)
    workload = replace(workload, own_store=sqlite_path(uri))
    if ledger.metadata.failure:
        ledger.update_metadata(failure=None)
    if options.progress and ledger.metadata.kind == "study":
        log.info(
            "To watch it in MLflow, in another terminal: %s", command_line("ui", ledger.folder)
        )
    with background_sync(ledger.folder, uri), _failure_recorded(ledger):
        done, visible = ledger.run_count(), options.progress
        with (
            Leader(ledger) as leader,
            Progress(runs, done, leader, tuning=tuning_runs, visible=visible) as progress,
            ExitStack() as cleanup,
        ):
            yield StudyExecutor(ledger, workload, options.placement, progress, cleanup)
        conclude(ledger)


@contextmanager
def _failure_recorded(ledger: Ledger) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        with suppress(LedgerError):
            ledger.update_metadata(failure=str(error) or repr(error))
        raise
