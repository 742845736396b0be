"""Bringing MLflow up to date with a ledger."""

from os import PathLike
from pathlib import Path

from shoptune.pipelines.ledger import Ledger
from shoptune.pipelines.mirroring import mirroring
from shoptune.pipelines.session import locked
from shoptune.pipelines.stores import MlflowRun, mlflow_run, remember_store


def sync(folder: str | PathLike[str], *, tracking_uri: str | None = None) -> MlflowRun:
    """Write to MLflow the runs that it lacks, each once. Another store gets the whole study.

    Raises:
        RuntimeError: The store is out of reach.
    """
    with Ledger(Path(folder)) as ledger, locked(ledger.folder):
        for each in [ledger.folder, *sorted(ledger.folder.glob("reruns/*/"))]:
            with (
                Ledger(each) as own,
                mirroring(each, remember_store(own, tracking_uri), insist=True),
            ):
                pass
        return mlflow_run(ledger)
