"""What surrounds a study's runs: the MLflow sync, the progress display, and the conclusion."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.errors import LedgerError
from shoptune.pipelines.execution.leader import Leader
from shoptune.pipelines.execution.progress import Progress
from shoptune.pipelines.execution.running import run_steps
from shoptune.pipelines.execution.session_options import SessionOptions
from shoptune.pipelines.formatting import command_line
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.metadata import ProgressNote
from shoptune.pipelines.tracking.run_ids import NO_STORE, remember_store
from shoptune.pipelines.tracking.sync_launcher import background_sync
from shoptune.tracker.diversion import Diversion
from shoptune.tracker.passwords import without_password
from shoptune.tracker.settings import sqlite_path

log = logging.getLogger(__name__)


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
    workload = with_logging_caught(workload, uri)
    if ledger.metadata.failure:
        ledger.update_metadata(failure=None)
    if not ledger.metadata.conclusion:
        ledger.update_metadata(progress=_starting(ledger.metadata.progress, runs))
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


def _starting(before: ProgressNote | None, runs: int) -> ProgressNote:
    stage, best = (before["stage"], before["best_so_far"]) if before else ("", "")
    return ProgressNote(stage=stage, planned=runs, best_so_far=best)


def with_logging_caught(workload: Workload, uri: str) -> Workload:
    """Let what a function logs to the study's store travel with its run instead."""
    catcher = partial(Diversion, store=without_password(uri))
    return replace(workload, own_store=sqlite_path(uri), catcher=catcher)


@contextmanager
def _failure_recorded(ledger: Ledger) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        with suppress(LedgerError):
            ledger.update_metadata(failure=str(error) or repr(error))
        raise
