"""`Client`: the service from Python."""

import re
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from shoptune.pipelines.ask_tell.tuner import BARE_STUDY, Tuner, is_a_study
from shoptune.pipelines.client import download
from shoptune.pipelines.client.connection import Connection, checked_id
from shoptune.pipelines.client.local_instances import LocalInstance, matched
from shoptune.pipelines.client.remote_study import RemoteStudy
from shoptune.pipelines.client.submission import Upload, instances_by_name, upload_of
from shoptune.pipelines.client.waiting import status_at_the_end
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.loader import StudySource, read_study
from shoptune.pipelines.results.study_result import StudyResult
from shoptune.pipelines.service.requests import ID_LENGTH
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.workflows.tune_options import Direction, TuneOptions
from shoptune.tuning.errors import RunError

Instances = Sequence[object] | Mapping[str, object]


class RemoteTuner(Tuner):
    """A `Tuner` whose study is on a service, under its `id`."""

    def __init__(self, study_id: str, study: RemoteStudy) -> None:
        self.id, self._study, self._asked = study_id, study, {}


class Client:
    """A service's studies. A request that gets no answer is sent again, and counts only once.

    Args:
        url: The service's address. The default is SHOPTUNE_URL, or else port 8750 of this machine.
        token: Yours. The default is SHOPTUNE_TOKEN.
        patience: For how many seconds a request is sent again. The default is 600, or 3 for as
            long as nothing has taken a connection at that address.

    Raises:
        ValueError: The service refuses a request.
        RuntimeError: It does not answer, or a study has failed.
    """

    def __init__(
        self, url: str | None = None, *, token: str | None = None, patience: float | None = None
    ) -> None:
        self._connection = Connection(url, token, patience)

    def submit(
        self,
        study: str | PathLike[str] | Mapping[str, Any],
        *,
        seed: int | None = None,
        runs: int | None = None,
        changes: Mapping[str, Any] | None = None,
        external: bool = False,
        key: str | None = None,
    ) -> str:
        """Send a study with its files, and return its id.

        The study, `seed`, `runs` and `changes` are as for `tune`. With `external` its target stays
        here, for `shoptune work`. The same study under the same `key` is made only once.
        """
        options = TuneOptions(seed=seed, runs=runs, changes=changes)
        return self._send(_upload(study, options, external=external), key)

    def tuner(
        self,
        study: str | PathLike[str] | Mapping[str, Any],
        *,
        direction: Direction | Sequence[Direction] | None = None,
        experiment: str | None = None,
        tags: Mapping[str, object] | None = None,
        seed: int | None = None,
        runs: int | None = None,
        instances: Instances | None = None,
        test_instances: Instances | None = None,
        asynchronous: bool = False,
        changes: Mapping[str, Any] | None = None,
        worker: str | None = None,
        lease: float | None = None,
        key: str | None = None,
    ) -> RemoteTuner:
        """Return a `Tuner` on the service, with its `id`.

        `study` is the id of one to join, or else as for `Tuner`, like the other arguments. `key`
        is as for `submit`. Without `worker` and `lease`, trials are held while the program lives.
        """
        options = TuneOptions(
            direction=direction,
            experiment=experiment,
            tags=tags,
            seed=seed,
            runs=runs,
            instances=instances,
            test_instances=test_instances,
            asynchronous=asynchronous,
            changes=changes,
        )
        if isinstance(study, str) and _is_an_id(study) and not Path(study).exists():
            if options.replaced_keys or key:
                raise StudyError(
                    f"{study} is on the service already, so give only instances, worker and lease"
                )
            study_id, here = study, self._join(study, options)
        else:
            if not is_a_study(study):
                study, options = BARE_STUDY, replace(options, parameters=study)
            upload = _upload(study, options, external=True)
            study_id, here = self._send(upload, key), upload.instances
        objects = {name: each.given for name, each in here.items()}
        wait = partial(self.wait, study_id, progress=False)
        remote = RemoteStudy(
            self._connection, study_id, worker=worker, lease=lease, instances=objects, wait=wait
        )
        return RemoteTuner(study_id, remote)

    def status(self, study_id: str) -> dict[str, Any]:
        """Return a study's `state`, `runs`, `best` and `best_cost`, as `status --json` has them."""
        return dict(self._connection.get(_path(study_id)))

    def studies(self, *, offset: int = 0, limit: int | None = None) -> list[dict[str, Any]]:
        """List the status of each study that you may read, oldest first."""
        return list(self._connection.get("", offset=offset, limit=limit))

    def wait(
        self,
        study_id: str,
        *,
        out: str | PathLike[str] | None = None,
        timeout: float | None = None,
        progress: bool = True,
    ) -> StudyResult:
        """Wait for a study, and return what `tune` would.

        `out` is as for `fetch`. After `timeout` seconds it raises `TimeoutError`.
        """
        status = status_at_the_end(
            self._connection, checked_id(study_id), progress=progress, timeout=timeout
        )
        if status["state"] != "done":
            raise RunError(
                f"{study_id} is {status['state']}: {status['error'] or 'resume it first'}"
            )
        if status["rerun_of"]:
            raise StudyError(
                f"{study_id} is a rerun; 'shoptune status {study_id} --json' has its result"
            )
        with download.downloaded(self._connection, study_id) as copy:
            result = download.result_in(copy)
            if out is None:
                return result
            download.keep(copy, Path(out))
        return replace(result, folder=Path(out))

    def fetch(self, study_id: str, out: str | PathLike[str]) -> Path:
        """Copy a study as it is now into a folder, which `export`, `best` and `report` take."""
        with download.downloaded(self._connection, checked_id(study_id)) as copy:
            download.keep(copy, Path(out))
        return Path(out)

    def logs(self, study_id: str, *, failed: bool = False, last: int = 100) -> str:
        """Return a study's own messages, and the output of its last runs, or its failed ones."""
        query = {"failed": failed, "last": last}
        return self._connection.call("GET", f"{_path(study_id)}/logs", query=query).text

    def cancel(self, study_id: str) -> dict[str, Any]:
        """Stop a study, and return its status. Its finished runs are kept."""
        return dict(self._connection.post(f"{_path(study_id)}/cancel"))

    def resume(self, study_id: str, *, runs: int | None = None) -> dict[str, Any]:
        """Carry on with a cancelled or failed study, or with any under a budget of more `runs`."""
        if runs is not None:
            return dict(self._connection.post(f"{_path(study_id)}/budget", {"runs": runs}))
        self._connection.call("POST", f"{_path(study_id)}/resume", if_done_before=409)
        return self.status(study_id)

    def delete(self, study_id: str) -> None:
        """Remove a study that has ended, with its reruns. Its runs stay in MLflow."""
        self._connection.call("DELETE", _path(study_id), if_done_before=404)

    def _join(self, study_id: str, options: TuneOptions) -> dict[str, LocalInstance]:
        self._connection.get(f"/{study_id}/trials")  # which refuses a study that has no trials
        if not (here := instances_by_name(options.replaced_instances)):
            return {}
        with download.downloaded(self._connection, study_id) as copy, Ledger(copy) as hosted:
            return here | matched(hosted.instances().values(), here)

    def _send(self, upload: Upload, key: str | None) -> str:
        named = uuid.uuid4() if key is None else uuid.uuid5(uuid.NAMESPACE_OID, str(key))
        return str(self._connection.post("", upload.body(), key=named.hex)["id"])


def _path(study_id: str) -> str:
    return f"/{checked_id(study_id)}"


def _is_an_id(text: str) -> bool:
    """An id that has lost or gained a digit passes too, for the service to refuse."""
    return re.fullmatch(rf"[0-9a-f]{{{ID_LENGTH // 2},}}", text) is not None


def _upload(study: StudySource, options: TuneOptions, *, external: bool) -> Upload:
    source = {"target": study} if callable(study) else study
    raw = read_study(source, options.replaced_keys, instances=options.replaced_instances)
    return upload_of(raw, external=external)
