"""Reading runs back from MLflow."""

from shoptune.tracker.client import MlflowException, Run, open_client
from shoptune.tracker.entry import PARENT_TAG, Stored
from shoptune.tracker.settings import TrackingError, sqlite_path, without_password


class Reader:
    def __init__(self, uri: str) -> None:
        self._name = without_password(uri)
        if (path := sqlite_path(uri)) and not path.is_file():
            raise TrackingError(f"there is no MLflow store at {path}")
        self._client = open_client(uri)

    def get(self, run_id: str) -> Stored | None:
        try:
            return _stored(self._client.get_run(run_id))
        except MlflowException as error:
            if error.error_code == "RESOURCE_DOES_NOT_EXIST":
                return None
            raise TrackingError(f"cannot read from MLflow at {self._name}: {error}") from None

    def children(self, parent: Stored) -> list[Stored]:
        """Return the runs nested directly in a run, oldest first."""
        nested, runs, token = f"tags.`{PARENT_TAG}` = '{parent.run_id}'", list[Stored](), None
        while True:
            page = self._client.search_runs(
                [parent.experiment_id], nested, order_by=["start_time ASC"], page_token=token
            )
            runs += map(_stored, page)
            if not (token := page.token):
                return runs


def _stored(run: Run) -> Stored:
    info = run.info
    return Stored(info.run_id, info.experiment_id, info.run_name, run.data.tags, run.data.metrics)
