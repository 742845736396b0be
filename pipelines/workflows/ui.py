"""Showing a study in the MLflow UI."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.execution.locking import is_locked
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger
from shoptune.pipelines.storage.read_only import writable
from shoptune.pipelines.tracking.run_ids import (
    NO_STORE,
    VIEWS,
    MlflowRunIds,
    store_of,
    store_to_sync,
    store_to_use,
)
from shoptune.pipelines.tracking.views import view_links
from shoptune.pipelines.workflows.sync import sync_folder
from shoptune.tracker.passwords import without_password
from shoptune.tracker.settings import TrackingError, experiment_link, is_server
from shoptune.tracker.ui import serving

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
        if folder is None and tracking_uri:
            uri = str(store_to_use(tracking_uri))
        else:
            home = folder or newest_study()
            folder = stack.enter_context(writable(home))
            uri = _bring_up_to_date(folder, home, tracking_uri)
        if is_server(uri):
            yield _links(uri, folder, uri), lambda: None
            return
        log.info("Starting the MLflow UI. Ctrl-C stops it.")
        address, server = stack.enter_context(serving(uri, port))
        yield _links(address, folder, uri), server.wait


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


def _links(base: str, folder: Path | None, uri: str) -> dict[str, str]:
    if folder is None:
        return {"Experiments": experiment_link(base, None)}
    with Ledger(folder) as ledger, MlflowRunIds(ledger, uri) as run_ids:
        place = run_ids.study()
        if place.experiment_id and place.run_id and run_ids.get(VIEWS):
            return view_links(base, place.experiment_id, place.run_id)
        return {"Runs": experiment_link(base, place.experiment_id)}
