"""Showing a study in the MLflow UI."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.execution.locking import is_locked
from shoptune.pipelines.formatting import command_line
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger
from shoptune.pipelines.storage.read_only import writable
from shoptune.pipelines.tracking.run_ids import (
    NO_STORE,
    VIEWS,
    MlflowRun,
    MlflowRunIds,
    store_of,
    store_to_sync,
    store_to_use,
    workspace_of,
)
from shoptune.pipelines.tracking.views import view_links
from shoptune.pipelines.workflows.mlflow_lookup import RUN_ID, locate
from shoptune.pipelines.workflows.sync import sync_folder
from shoptune.tracker.entry import Stored
from shoptune.tracker.passwords import without_password
from shoptune.tracker.settings import WORKSPACE, TrackingError, experiment_link, is_server
from shoptune.tracker.ui import serving, wait_for

# How long a study that has just begun may take to show in MLflow.
FIRST_SYNC_SECONDS = 60

log = logging.getLogger(__name__)


@contextmanager
def mlflow_ui(
    folder: Path | None, tracking_uri: str | None, port: int | None
) -> Iterator[tuple[dict[str, str], Callable[[], object]]]:
    """Yield links by title, the main one first, and a function that waits while the UI is up.

    A store that is a server has a UI of its own, so none is started.
    """
    with ExitStack() as stack:
        run = None
        if folder and RUN_ID.fullmatch(str(folder)) and not folder.exists():
            uri, _, run = stack.enter_context(locate(str(folder), tracking_uri))
        elif folder is None and tracking_uri:
            uri = str(store_to_use(tracking_uri))
        else:
            home = folder or newest_study()
            folder = stack.enter_context(writable(home))
            uri = _bring_up_to_date(folder, home, tracking_uri)
        links = partial(_run_links, run) if run else partial(_links, folder, uri)
        if is_server(uri):
            yield links(uri), lambda: None
            return
        log.info("Starting the MLflow UI. Ctrl-C stops it.")
        address, server = stack.enter_context(serving(uri, port))
        yield links(address), partial(wait_for, server)


def newest_study() -> Path:
    """Return the current folder if it holds a study, or else the newest study under `runs`."""
    if Path(LEDGER_FILE).is_file():
        return Path()
    ledgers = sorted(Path("runs").glob(f"*/{LEDGER_FILE}"), key=lambda file: file.stat().st_mtime)
    if not ledgers:
        raise StudyError("there is no study under ./runs; name its folder")
    return ledgers[-1].parent


def _bring_up_to_date(folder: Path, home: Path, tracking_uri: str | None) -> str:
    """Sync a study at rest, or wait until one that runs has its views. Return the store.

    A store that the study does not use is only looked at.
    """
    with Ledger(folder) as ledger:
        uri = store_to_sync(ledger, tracking_uri)
        if not is_locked(folder):
            if without_password(uri) == without_password(store_to_sync(ledger, None)):
                try:
                    sync_folder(folder, home, tracking_uri)
                except TrackingError as error:
                    log.warning("%s", error)
            return uri
        if store_of(ledger, tracking_uri) == NO_STORE:
            raise StudyError(f"{home} logs nothing while it runs; open it once it has stopped")
        deadline = time.monotonic() + FIRST_SYNC_SECONDS
        while is_locked(folder) and not _has_views(ledger, uri) and time.monotonic() < deadline:
            time.sleep(0.5)
        return store_of(ledger, tracking_uri)


def _has_views(ledger: Ledger, uri: str) -> bool:
    with MlflowRunIds(ledger, uri) as run_ids:
        return run_ids.get(VIEWS) is not None


def where_to_see(run: MlflowRun, workspace: str | None) -> str | None:
    """Return a link to a run on a server, or else the command that shows it."""
    if run.run_id is None:
        return None
    if is_server(run.tracking_uri):
        return experiment_link(run.tracking_uri, run.experiment_id, workspace, run.run_id)
    return command_line("ui", run.run_id, "--tracking-uri", run.tracking_uri)


def _run_links(run: Stored, base: str) -> dict[str, str]:
    link = partial(experiment_link, base, run.experiment_id, os.environ.get(WORKSPACE))
    return {"Run": link(run.run_id), "Its experiment": link()}


def _links(folder: Path | None, uri: str, base: str) -> dict[str, str]:
    if folder is None:
        return {"Experiments": experiment_link(base, None, os.environ.get(WORKSPACE))}
    with Ledger(folder) as ledger, MlflowRunIds(ledger, uri) as run_ids:
        place, workspace = run_ids.study(), workspace_of(ledger.metadata)
        if place.experiment_id and place.run_id and run_ids.get(VIEWS):
            page = experiment_link(base, place.experiment_id, workspace, place.run_id)
            views = view_links(base, place.experiment_id, place.run_id, workspace)
            return views | {"The study's page": page}
        return {"Runs": experiment_link(base, place.experiment_id, workspace)}
