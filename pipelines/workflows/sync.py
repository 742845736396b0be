"""Bringing MLflow up to date with a ledger."""

from os import PathLike
from pathlib import Path

from shoptune.pipelines.errors import LedgerError
from shoptune.pipelines.execution.locking import locked
from shoptune.pipelines.results.finalize import correct_conclusion
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger
from shoptune.pipelines.storage.read_only import is_writable, writable
from shoptune.pipelines.tracking.run_ids import (
    RERUNS,
    MlflowRun,
    mlflow_run,
    remember_store,
    store_to_sync,
)
from shoptune.pipelines.tracking.sync_launcher import background_sync
from shoptune.tracker.settings import embedded_uri

# A `Tuner` locks its folder for a moment at each call.
PATIENCE_SECONDS = 2


def sync(folder: str | PathLike[str], *, tracking_uri: str | None = None) -> MlflowRun:
    """Write to MLflow the runs that it lacks, each once. Another store gets the whole study.

    Args:
        folder: A study's folder. Its reruns are written too.
        tracking_uri: The MLflow store. The default is the one that the study used last.

    Raises:
        RuntimeError: The store is out of reach, or refused a run.
    """
    home = Path(folder)
    with Ledger(home) as ledger:
        if not is_writable(home) and store_to_sync(ledger, tracking_uri) == embedded_uri(home):
            raise LedgerError(
                f"{home} is read-only, and so is its MLflow store; name another with "
                "--tracking-uri, or look at the study with shoptune ui"
            )
    with writable(home) as usable:
        return sync_folder(usable, home, tracking_uri)


def sync_folder(folder: Path, home: Path, tracking_uri: str | None) -> MlflowRun:
    """`folder` is `home`, or a temporary copy of it."""
    with Ledger(folder) as ledger, locked(folder, PATIENCE_SECONDS):
        correct_conclusion(ledger)
        reruns = [file.parent for file in sorted(folder.glob(f"{RERUNS}/*/{LEDGER_FILE}"))]
        for each in [folder, *reruns]:
            with Ledger(each) as own:
                uri = remember_store(own, store_to_sync(own, tracking_uri))
                original = home / each.relative_to(folder)
                with background_sync(each, uri, insist=True, home=original):
                    pass
        return mlflow_run(ledger)
