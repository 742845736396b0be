"""The MLflow run that the calling program has started, if it has any."""

import sys
from typing import NamedTuple

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.tracking.run_ids import chosen_store


class ActiveRun(NamedTuple):
    store: str
    run_id: str


def active_run() -> ActiveRun | None:
    """A program that has not imported MLflow has none. One in a store of files is passed over."""
    mlflow = sys.modules.get("mlflow")
    if not (hasattr(mlflow, "active_run") and mlflow and (run := mlflow.active_run())):
        return None
    try:
        return ActiveRun(str(chosen_store(mlflow.get_tracking_uri())), run.info.run_id)
    except StudyError:
        return None
