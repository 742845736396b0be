"""Showing a study in the MLflow UI."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger
from shoptune.pipelines.storage.mlflow_ids import chosen_store, mlflow_run, store_of
from shoptune.tracker.settings import experiment_link, is_server
from shoptune.tracker.ui import serving

log = logging.getLogger(__name__)


@contextmanager
def mlflow_ui(
    folder: Path | None, tracking_uri: str | None, port: int | None
) -> Iterator[tuple[str, Callable[[], object]]]:
    """Yield the link to a study's runs, and a function that waits for as long as the UI is up.

    A store that is a server has a UI of its own, so none is started.
    """
    if folder is None and tracking_uri:
        uri, experiment = str(chosen_store(tracking_uri)), None
    else:
        with Ledger(folder or newest_study()) as ledger:
            uri = store_of(ledger, tracking_uri)
            experiment = mlflow_run(ledger, tracking_uri).experiment_id
    if is_server(uri):
        yield experiment_link(uri, experiment), lambda: None
        return
    log.info("Starting the MLflow UI. Ctrl-C stops it.")
    with serving(uri, port) as (address, server):
        yield experiment_link(address, experiment), server.wait


def newest_study() -> Path:
    """Return the current folder if it holds a study, or else the newest study under `runs`."""
    if Path(LEDGER_FILE).is_file():
        return Path()
    ledgers = sorted(Path("runs").glob(f"*/{LEDGER_FILE}"), key=lambda file: file.stat().st_mtime)
    if not ledgers:
        raise StudyError("there is no study under ./runs; name its folder")
    return ledgers[-1].parent
