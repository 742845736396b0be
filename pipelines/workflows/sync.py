"""Bringing MLflow up to date with a ledger."""

from os import PathLike
from pathlib import Path

from shoptune.pipelines.execution.session import locked
from shoptune.pipelines.results.finalize import correct_conclusion
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.mlflow_ids import MlflowRun, mlflow_run, remember_store
from shoptune.pipelines.storage.sync_launcher import background_sync


def sync(folder: str | PathLike[str], *, tracking_uri: str | None = None) -> MlflowRun:
    """Write to MLflow the runs that it lacks, each once. Another store gets the whole study.

    Args:
        folder: A study's folder. Its reruns are written too.
        tracking_uri: The MLflow store. The default is the one that the study used last.

    Raises:
        RuntimeError: The store is out of reach.
    """
    with Ledger(Path(folder)) as ledger, locked(ledger.folder):
        correct_conclusion(ledger)
        for each in [ledger.folder, *sorted(ledger.folder.glob("reruns/*/"))]:
            with (
                Ledger(each) as own,
                background_sync(each, remember_store(own, tracking_uri), insist=True),
            ):
                pass
        return mlflow_run(ledger)
