"""Writing entries into one MLflow experiment, each exactly once."""

from collections.abc import Mapping, Sequence
from itertools import takewhile
from pathlib import Path

from platformdirs import user_data_path

from shoptune.tracker.bulk import BulkWriter
from shoptune.tracker.client import Experiment, Metric, MlflowException, Param, RunTag, open_client
from shoptune.tracker.entry import KEY_TAG, PARENT_TAG, Entry, milliseconds
from shoptune.tracker.settings import is_server, sqlite_path


class Writer:
    """Writes to the experiment of a name, which it creates if need be.

    Args:
        namespace: Keeps the keys of these entries apart from those of other studies.
        adopt: A run that `mlflow run` made. It becomes the entry that has no parent, and its
            experiment is used.
    """

    def __init__(
        self, uri: str, experiment: str, *, namespace: str, adopt: str | None = None
    ) -> None:
        self._client, self._namespace = open_client(uri), namespace
        self._adopted = adopt if adopt and self.holds(adopt) and self._is_unclaimed(adopt) else None
        if self._adopted:
            found = self._client.get_experiment(
                self._client.get_run(self._adopted).info.experiment_id
            )
        else:
            found = self._experiment(experiment, _artifact_location(uri))
        self.experiment_id = str(found.experiment_id)
        self._bulk = BulkWriter.open(uri, self.experiment_id, found.artifact_location)
        # An earlier writer may have stopped between making a run and noting that it had.
        self._unsure = True

    def write(self, entries: Sequence[Entry], ids: Mapping[str, str]) -> dict[str, str]:
        """Write entries, parents first, and return their run ids by key.

        `ids` holds those of parents written earlier. After an interruption, entries must come
        again in the same order.
        """
        if self._adopted and entries[0].parent is None:
            self._client.update_run(self._adopted, name=entries[0].safe_name)
            self._client.set_tag(self._adopted, KEY_TAG, f"{self._namespace}/{entries[0].key}")
        found = list(takewhile(bool, map(self._find, entries))) if self._unsure else []
        written = {entry.key: run_id for entry, run_id in zip(entries, found, strict=False)}
        if found:
            self.update(found[-1], entries[len(found) - 1])  # it may be half written
        new = entries[len(found) :]
        self._unsure &= not new
        parents = {e.parent: ids[e.parent] for e in new if e.parent and e.parent in ids} | written
        if self._bulk:
            return written | self._bulk.create(new, parents, self._namespace)
        for entry in new:
            tags = {KEY_TAG: f"{self._namespace}/{entry.key}"}
            tags |= {PARENT_TAG: parents[entry.parent]} if entry.parent else {}
            started = milliseconds(entry.started)
            run = self._client.create_run(self.experiment_id, started, tags, entry.safe_name)
            self.update(run.info.run_id, entry)
            written[entry.key] = parents[entry.key] = run.info.run_id
        return written

    def update(self, run_id: str, entry: Entry) -> None:
        """Add an entry's values to a run, and end the run if the entry has ended."""
        moment = entry.moment
        self._client.log_batch(
            run_id,
            metrics=[Metric(key, value, moment, step) for key, value, step in entry.points()],
            params=[Param(*item) for item in entry.safe_params().items()],
            tags=[RunTag(*item) for item in entry.safe_tags().items()],
        )
        if entry.ended is not None:
            self._client.set_terminated(run_id, entry.status, moment)

    def add_metrics(self, metrics: Mapping[str, Mapping[str, float]], moment: float) -> None:
        """Add metrics to many runs, given by id."""
        entries = {run_id: Entry(metrics=each, started=moment) for run_id, each in metrics.items()}
        if self._bulk:
            self._bulk.add_metrics(entries)
            return
        for run_id, entry in entries.items():
            self.update(run_id, entry)

    def attach(self, run_id: str, folder: Path) -> None:
        self._client.log_artifacts(run_id, str(folder))

    def holds(self, run_id: str) -> bool:
        try:
            return bool(self._client.get_run(run_id).info.lifecycle_stage == "active")
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return False

    def _is_unclaimed(self, run_id: str) -> bool:
        return KEY_TAG not in self._client.get_run(run_id).data.tags

    def _find(self, entry: Entry) -> str:
        tagged = f"tags.`{KEY_TAG}` = '{self._namespace}/{entry.key}'"
        found = self._client.search_runs([self.experiment_id], tagged)
        return found[0].info.run_id if found else ""

    def _experiment(self, name: str, location: str | None) -> Experiment:
        experiment = self._client.get_experiment_by_name(name)
        if experiment is None:
            kind = {"mlflow.experimentKind": "custom_model_development"}
            return self._client.get_experiment(self._client.create_experiment(name, location, kind))
        if experiment.lifecycle_stage != "active":
            return self._experiment(f"{name} (new)", location)
        return experiment


def _artifact_location(uri: str) -> str | None:
    """Keep files beside a SQLite store, else in the user's data folder. A server has its own."""
    if is_server(uri) or uri.startswith("databricks"):
        return None
    database = sqlite_path(uri)
    folder = database.parent if database else user_data_path("shoptune")
    return (folder / "artifacts").resolve().as_uri()
