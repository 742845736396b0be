"""What users may ask of the service: to take a study, to stop it, to go on, and to forget it."""

import hashlib
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from weakref import WeakValueDictionary

from shoptune.pipelines.errors import BAD_INPUT, LedgerError, StudyError
from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.service.hosting import Hosting
from shoptune.pipelines.service.messages import Message, Rerun, Submission
from shoptune.pipelines.service.outputs import Outputs
from shoptune.pipelines.service.policy import Policy, RequestError
from shoptune.pipelines.service.registry import Registry
from shoptune.pipelines.service.requests import ID_LENGTH, StudyRequest
from shoptune.pipelines.service.status import Status, Statuses
from shoptune.pipelines.service.study_queue import POLL_SECONDS, Cluster, StudyQueue
from shoptune.pipelines.service.users import User
from shoptune.pipelines.service.validation import admit, with_budget


class Service:
    """The caller checks a user's access first, with the `registry`.

    A `key` names a request for its user. If it is sent again, it gets the first one's answer.
    """

    def __init__(self, root: Path, policy: Policy, cluster: Cluster, tracking_uri: str) -> None:
        self.policy, self.registry = policy, Registry(root, policy)
        self.hosting = Hosting(self.registry, tracking_uri)
        self._queue = StudyQueue(self.registry, cluster, tracking_uri, policy.max_running)
        self._statuses = Statuses(self.registry, self._queue.why_waiting)
        self.outputs = Outputs(self.registry)
        self._admissions = WeakValueDictionary[str, threading.Lock]()

    @contextmanager
    def working(self) -> Iterator[None]:
        with self._queue.working(), self.hosting.working():
            yield

    def status(self, study_id: str) -> Status:
        return self._statuses.of(self.registry[study_id])

    def statuses(self, user: User, offset: int, limit: int | None) -> list[Status]:
        readable = [each for each in self.registry.all() if self.registry.may_read(user, each)]
        return list(map(self._statuses.of, readable[offset:][:limit]))

    def submit(self, submission: Submission, user: User, key: str | None) -> Status:
        request = _new_request(user, key, submission)
        with self.registry.lock:
            admission = self._admissions.setdefault(request.id, threading.Lock())
        with admission:
            if not self._is_known(request):
                self._admit(request, submission)
        return self._status_once_awake(request.id)

    def rerun(self, study_id: str, wanted: Rerun, user: User, key: str | None) -> Status:
        request = _new_request(user, key, wanted, study_id)
        with self.registry.lock:
            study = self.registry.undamaged(study_id)
            if not self._is_known(request):
                if study.state != "done" or study.rerun_of:
                    raise RequestError(409, f"{study_id} is not a finished study")
                if study.is_external:
                    raise RequestError(409, f"the runs of {study_id} were made elsewhere")
                request.name, request.owner = study.name, study.owner
                request.rerun_of, request.top = study_id, wanted.top
                self._open(request)
        return self.status(request.id)

    def cancel(self, study_id: str) -> Status:
        with self.registry.lock:
            if (request := self.registry.undamaged(study_id)).is_open:
                self.registry.mark(request, "cancelled")
                self._stop(study_id)
        return self.status(study_id)

    def resume(self, study_id: str) -> Status:
        with self.registry.lock:
            if (request := self.registry.undamaged(study_id)).state not in ("cancelled", "failed"):
                raise RequestError(
                    409, f"{study_id} is {request.state}; only a cancelled or failed study resumes"
                )
            self._open(request)
        return self._status_once_awake(study_id)

    def raise_budget(self, study_id: str, budget: Budget) -> Status:
        """The study goes on, whatever its state. The same budget again changes nothing."""
        if (request := self.registry.undamaged(study_id)).rerun_of:
            raise RequestError(409, f"{study_id} is a rerun, which has no budget")
        raised = with_budget(request.raw, budget, self.policy)
        with self.registry.lock:
            if (now := self.registry[study_id]).settings != request.settings:
                raise RequestError(503, f"the budget of {study_id} has just changed; try again")
            if raised.settings != now.settings or now.state in ("cancelled", "failed"):
                self._require_no_open_rerun(study_id)
                self._open(now.with_study(raised))
                self._stop(study_id)
        return self._status_once_awake(study_id)

    def delete(self, study_id: str) -> None:
        """Remove a study with its reruns."""
        while True:
            with self.registry.lock:
                if (request := self.registry[study_id]).is_open:
                    raise RequestError(409, f"{study_id} is {request.state}; cancel it first")
                self._require_no_open_rerun(study_id)
                doomed = [e.id for e in self.registry.all() if study_id in (e.id, e.rerun_of)]
                if not any(map(self._queue.has_process, doomed)):
                    for each in reversed(doomed):
                        self._stop(each)
                        self.registry.remove(each)
                        self._statuses.forget(each)
                    return
            time.sleep(POLL_SECONDS)  # for a process that was cancelled to end

    def _is_known(self, request: StudyRequest) -> bool:
        earlier = self.registry.get(request.id)
        if earlier and earlier.digest != request.digest:
            raise StudyError("this Idempotency-Key was used for another request; take a new one")
        return earlier is not None

    def _admit(self, request: StudyRequest, submission: Submission) -> None:
        self.registry.require_room(request.owner)
        folder = self.registry.folder(request.id)
        shutil.rmtree(folder, ignore_errors=True)  # the service may have ended during a first try
        try:
            request = request.with_study(admit(submission, folder / "input", self.policy))
            if self._queue.cluster.fixed and (reason := self._queue.why_waiting(request)):
                raise StudyError(f"resources: {reason}")
            with self.registry.lock:
                self._open(request)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise

    def _open(self, request: StudyRequest) -> None:
        if not ((known := self.registry.get(request.id)) and known.is_open):
            self.registry.require_room(request.owner)
        self.registry.mark(request, "running" if request.is_external else "queued")

    def _stop(self, study_id: str) -> None:
        self._queue.stop(study_id)
        self.hosting.stop(study_id)

    def _status_once_awake(self, study_id: str) -> Status:
        if self.registry[study_id].is_external:
            with suppress(*BAD_INPUT, LedgerError):  # which the status shows, or the first ask
                self.hosting.wake(study_id).result()
        return self.status(study_id)

    def _require_no_open_rerun(self, study_id: str) -> None:
        if reruns := [each.id for each in self.registry.open() if each.rerun_of == study_id]:
            raise RequestError(409, f"{study_id} is being rerun; cancel {reruns[0]} first")


def _new_request(user: User, key: str | None, message: Message, about: str = "") -> StudyRequest:
    """A request's id follows from its key, so that it is found again even after a restart."""
    if key is None:
        return StudyRequest(owner=user.name)
    study_id = _digest(f"{user.name}/{key}")[:ID_LENGTH]
    return StudyRequest(
        id=study_id, owner=user.name, digest=_digest(about + message.model_dump_json())
    )


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
