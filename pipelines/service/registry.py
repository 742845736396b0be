"""The requests that the service knows, and who may see and change each."""

import logging
import shutil
import threading
from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.service.policy import Policy, RequestError
from shoptune.pipelines.service.requests import REQUEST_FILE, State, StudyRequest
from shoptune.pipelines.service.users import User

log = logging.getLogger(__name__)


class Registry:
    """All requests, by id. A change is written to the request's folder before it takes effect.

    Attributes:
        lock: Whoever changes a request holds it.
        damaged: By id, why a request could not be read.
    """

    def __init__(self, root: Path, policy: Policy) -> None:
        self._root, self._policy = root / "studies", policy
        self.lock = threading.RLock()
        self.damaged: dict[str, str] = {}
        self._root.mkdir(parents=True, exist_ok=True)
        found = [self._read(file.parent) for file in self._root.glob(f"*/{REQUEST_FILE}")]
        found.sort(key=lambda request: request.submitted)
        self._requests = {request.id: request for request in found}

    def __getitem__(self, study_id: str) -> StudyRequest:
        if (request := self.get(study_id)) is None:
            raise _unknown(study_id)
        return request

    def get(self, study_id: str) -> StudyRequest | None:
        return self._requests.get(study_id)

    def folder(self, study_id: str) -> Path:
        return self._root / study_id

    def all(self) -> list[StudyRequest]:
        """List the requests, oldest first."""
        return list(self._requests.values())

    def open(self) -> list[StudyRequest]:
        return [request for request in self.all() if request.is_open]

    def may_read(self, user: User, request: StudyRequest) -> bool:
        return user.is_admin or user.name == request.owner or self._policy.others_read

    def require_access(self, user: User, study_id: str, *, to_change: bool) -> None:
        """A study that a user may not read does not exist for them."""
        if not self.may_read(user, request := self[study_id]):
            raise _unknown(study_id)
        if to_change and not (user.is_admin or user.name == request.owner):
            raise RequestError(403, f"{study_id} belongs to {request.owner}")

    def undamaged(self, study_id: str) -> StudyRequest:
        if study_id in self.damaged:
            raise RequestError(409, self.damaged[study_id])
        return self[study_id]

    def require_room(self, owner: str) -> None:
        if sum(request.owner == owner for request in self.open()) >= self._policy.max_queue:
            raise RequestError(
                429, f"the queue is full, with {self._policy.max_queue} studies; try later"
            )

    def put(self, request: StudyRequest) -> None:
        request.write(self.folder(request.id))
        self._requests[request.id] = request

    def mark(self, request: StudyRequest, state: State) -> None:
        self.put(request.model_copy(update={"state": state}))

    def remove(self, study_id: str) -> None:
        (self.folder(study_id) / REQUEST_FILE).unlink(missing_ok=True)
        del self._requests[study_id]
        self.damaged.pop(study_id, None)
        shutil.rmtree(self.folder(study_id), ignore_errors=True)

    def _read(self, folder: Path) -> StudyRequest:
        """A request that cannot be read is listed as failed, and its folder is left as it is."""
        try:
            return StudyRequest.read(folder)
        except StudyError as error:
            log.warning("%s", error)
            self.damaged[folder.name] = str(error)
            changed = folder.stat().st_mtime
            return StudyRequest(id=folder.name, state="failed", submitted=changed)


def _unknown(study_id: str) -> RequestError:
    return RequestError(404, f"there is no study '{study_id[:40]}'")
