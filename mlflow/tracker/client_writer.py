"""Writing runs through MLflow's client, which takes three requests for each."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from shoptune.tracker.client import Metric, MlflowClient, MlflowException, Param, RunTag
from shoptune.tracker.concurrency import Concurrency
from shoptune.tracker.entry import NAME_TAG, Entry, milliseconds

Item = TypeVar("Item")


class ClientWriter:
    def __init__(self, client: MlflowClient, experiment_id: str, concurrency: Concurrency) -> None:
        self._client, self._experiment, self._concurrency = client, experiment_id, concurrency

    def start(self, entry: Entry, ids: Mapping[str, str], namespace: str) -> str:
        """Make an entry's run, with its tags, which cost the store less now than later."""
        started = milliseconds(entry.started)
        tags = entry.safe_tags() | entry.identifying_tags(ids, namespace)
        run = self._client.create_run(self._experiment, started, tags, entry.safe_name)
        return str(run.info.run_id)

    def update(self, run_id: str, entry: Entry) -> None:
        """Add an entry's values to a run, and end the run if the entry has ended."""
        moment, tags = entry.moment, entry.safe_tags()
        # Given as a tag in a batch, several names at once can lock up a server over SQLite.
        if name := tags.pop(NAME_TAG, None):
            self._client.update_run(run_id, name=name)
        self._client.log_batch(
            run_id,
            metrics=[Metric(key, value, moment, step) for key, value, step in entry.points()],
            params=[Param(*item) for item in entry.safe_params().items()],
            tags=[RunTag(*item) for item in tags.items()],
        )
        for key in entry.dropped_tags:
            try:
                self._client.delete_tag(run_id, key)
            except MlflowException as error:
                if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                    raise
        if entry.ended is not None:
            self._client.set_terminated(run_id, entry.status, moment)

    def for_each(
        self, action: Callable[[Item], object], items: Sequence[Item]
    ) -> list[tuple[Item, BaseException]]:
        """Act on all items side by side, and return those on which that failed, with the errors."""
        with ThreadPoolExecutor(self._concurrency.requests) as threads:
            futures = [threads.submit(action, item) for item in items]
        errors = [future.exception() for future in futures]
        return [(item, error) for item, error in zip(items, errors, strict=True) if error]
