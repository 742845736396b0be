"""Writing entries into one MLflow experiment, each exactly once."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from platformdirs import user_data_path

from shoptune.tracker.client import Metric, MlflowException, Param, RunTag, open_client
from shoptune.tracker.entry import Entry
from shoptune.tracker.settings import is_server, sqlite_path

KEY_TAG = "shoptune.key"
PARENT_TAG = "mlflow.parentRunId"


class Writer:
    """Writes to the experiment of a name, which it creates if need be.

    Args:
        namespace: Keeps the keys of these entries apart from those of other studies.
    """

    def __init__(self, uri: str, experiment: str, *, namespace: str) -> None:
        self._namespace = namespace
        self._client = open_client(uri)
        self.experiment_id = self._experiment(experiment, _artifact_location(uri))
        # An earlier writer may have stopped between making a run and noting that it had.
        self._unsure = True

    def write(self, entries: Sequence[Entry], ids: Mapping[str, str]) -> dict[str, str]:
        """Write entries, parents first, and return their run ids by key.

        `ids` holds those of parents written earlier. After an interruption, entries must come
        again in the same order.
        """
        written: dict[str, str] = {}
        for entry in entries:
            key = f"{self._namespace}/{entry.key}"
            run_id = self._find(key) if self._unsure else None
            if run_id is None:
                self._unsure = False
                parent = entry.parent and (written.get(entry.parent) or ids[entry.parent])
                tags = {KEY_TAG: key} | ({PARENT_TAG: parent} if parent else {})
                run = self._client.create_run(
                    self.experiment_id, _milliseconds(entry.started), tags, entry.name
                )
                run_id = run.info.run_id
            self._fill(run_id, entry)
            written[entry.key] = run_id
        return written

    def update(self, entries: Mapping[str, Entry]) -> None:
        """Add each entry's values to the run of that id, and end the run if the entry has ended."""
        for run_id, entry in entries.items():
            self._fill(run_id, entry)

    def _fill(self, run_id: str, entry: Entry) -> None:
        moment = _milliseconds(entry.ended or entry.started)
        self._client.log_batch(
            run_id,
            metrics=[Metric(key, value, moment, step) for key, value, step in entry.points()],
            params=[Param(*item) for item in entry.safe_params().items()],
            tags=[RunTag(*item) for item in entry.safe_tags().items()],
        )
        if entry.ended is not None:
            self._client.set_terminated(run_id, entry.status, moment)

    def attach(self, run_id: str, folder: Path) -> None:
        self._client.log_artifacts(run_id, str(folder))

    def holds(self, run_id: str) -> bool:
        try:
            return bool(self._client.get_run(run_id).info.lifecycle_stage == "active")
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return False

    def _find(self, key: str) -> str | None:
        found = self._client.search_runs([self.experiment_id], f"tags.`{KEY_TAG}` = '{key}'")
        return found[0].info.run_id if found else None

    def _experiment(self, name: str, location: str | None) -> str:
        experiment = self._client.get_experiment_by_name(name)
        if experiment is None:
            kind = {"mlflow.experimentKind": "custom_model_development"}
            return self._client.create_experiment(name, location, kind)
        if experiment.lifecycle_stage != "active":
            return self._experiment(f"{name} (new)", location)
        return str(experiment.experiment_id)


def _artifact_location(uri: str) -> str | None:
    """Keep files beside a SQLite store, else in the user's data folder. A server has its own."""
    if is_server(uri) or uri.startswith("databricks"):
        return None
    database = sqlite_path(uri)
    folder = database.parent if database else user_data_path("shoptune")
    return (folder / "artifacts").resolve().as_uri()


def _milliseconds(seconds: float) -> int:
    return round(seconds * 1000)
