"""Reading runs back from MLflow."""

from collections.abc import Iterator

from shoptune.tracker.client import MlflowException, Run, ViewType, open_client
from shoptune.tracker.entry import KEY_TAG, PARENT_TAG, Stored, milliseconds
from shoptune.tracker.passwords import hide_passwords, without_password
from shoptune.tracker.settings import TrackingError


class Reader:
    def __init__(self, uri: str) -> None:
        self._uri = uri
        try:
            self._client = open_client(uri, create=False)
        except Exception as error:
            raise self._unreadable(error) from None

    def get(self, run_id: str) -> Stored | None:
        try:
            return _stored(self._client.get_run(run_id))
        except MlflowException as error:
            if error.error_code == "RESOURCE_DOES_NOT_EXIST":
                return None
            raise self._unreadable(error) from None

    def get_active(self, run_id: str) -> Stored | None:
        """Return a run unless a user has deleted it."""
        run = self.get(run_id)
        return None if run is None or run.deleted else run

    def children(self, parent: Stored) -> list[Stored]:
        """Return the runs nested directly in a run, oldest first."""
        nested = f"tags.`{PARENT_TAG}` = '{parent.run_id}'"
        return list(self._search(parent.experiment_id, nested, ViewType.ACTIVE_ONLY))

    def with_key(self, experiment_id: str, key: str) -> Stored | None:
        """Return the run of an entry, even a deleted one. The key includes its namespace."""
        return next(self._search(experiment_id, f"tags.`{KEY_TAG}` = '{key}'", ViewType.ALL), None)

    def experiment_name(self, experiment_id: str) -> str:
        return str(self._client.get_experiment(experiment_id).name)

    def names_with_tag(self, experiment_id: str, key: str, value: str) -> list[str]:
        wanted = f"tags.`{key}` = '{value}'"
        return [run.name for run in self._search(experiment_id, wanted, ViewType.ACTIVE_ONLY)]

    def newest(self, experiment_id: str, prefix: str) -> Stored | None:
        """Return the run that began last of those whose keys begin alike."""
        wanted = f"tags.`{KEY_TAG}` LIKE '{prefix}%'"
        found = self._client.search_runs([experiment_id], wanted, ViewType.ALL, max_results=1)
        return _stored(found[0]) if found else None

    def started_since(self, experiment_id: str, namespace: str, since: float) -> dict[str, Stored]:
        """Return by key the runs of a namespace that began at a moment or later."""
        wanted = f"tags.`{KEY_TAG}` LIKE '{namespace}/%' AND start_time >= {milliseconds(since)}"
        runs = self._search(experiment_id, wanted, ViewType.ALL)
        return {run.tags[KEY_TAG].removeprefix(f"{namespace}/"): run for run in runs}

    def _search(self, experiment_id: str, wanted: str, view: int) -> Iterator[Stored]:
        token = None
        while True:
            page = self._client.search_runs(
                [experiment_id], wanted, view, order_by=["start_time ASC"], page_token=token
            )
            yield from map(_stored, page)
            if not (token := page.token):
                return

    def _unreadable(self, error: Exception) -> TrackingError:
        said = hide_passwords(str(error), self._uri)
        return TrackingError(f"cannot read from MLflow at {without_password(self._uri)}: {said}")


def _stored(run: Run) -> Stored:
    info = run.info
    return Stored(
        run_id=info.run_id,
        experiment_id=info.experiment_id,
        name=info.run_name,
        tags=run.data.tags,
        metrics=run.data.metrics,
        started=info.start_time,
        status=info.status,
        deleted=info.lifecycle_stage != "active",
    )
