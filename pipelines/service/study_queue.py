"""The service's queue: it takes requests, and keeps some studies running on the one cluster."""

import io
import json
import logging
import math
import os
import shutil
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from pydantic import JsonValue

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.schema import Resources
from shoptune.pipelines.results.csv_export import write_csv
from shoptune.pipelines.results.finalize import correct_conclusion
from shoptune.pipelines.results.study_result import StudyResult
from shoptune.pipelines.service.policy import Policy, RequestError, Submission
from shoptune.pipelines.service.requests import (
    ERROR,
    LOG,
    REQUEST_FILE,
    RESULT,
    State,
    Status,
    StudyRequest,
    write_result,
)
from shoptune.pipelines.service.resource_limits import why_unplaceable
from shoptune.pipelines.service.users import ADMIN, User
from shoptune.pipelines.service.validation import admit
from shoptune.pipelines.storage.ledger import LEDGER_FILE, RESULTS, Ledger
from shoptune.tuning.distributed import capacity
from shoptune.tuning.distributed.sharing import OWNER

POLL_SECONDS = 0.2
GRACE_SECONDS = 15
OPEN = ("queued", "running")

log = logging.getLogger(__name__)


class Cluster(NamedTuple):
    """Where studies run. `nodes` lists the living ones, and no other joins one that is `fixed`."""

    address: str
    nodes: Callable[[], Sequence[capacity.Amounts]]
    fixed: bool


class StudyQueue:
    """Studies that were queued or running when the service last stopped are taken up again."""

    def __init__(self, root: Path, policy: Policy, cluster: Cluster, tracking_uri: str) -> None:
        self._root, self.policy = root / "studies", policy
        self._cluster, self._nodes, self._uri = cluster, cluster.nodes(), tracking_uri
        self._root.mkdir(parents=True, exist_ok=True)
        self._damaged: dict[str, str] = {}
        found = [self._read(file.parent) for file in self._root.glob(f"*/{REQUEST_FILE}")]
        found.sort(key=lambda request: request.submitted)
        self._requests = {request.id: request for request in found}
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._stopping: dict[str, float] = {}
        self._lock, self._correcting = threading.RLock(), threading.Lock()

    @contextmanager
    def working(self) -> Iterator[None]:
        """Run studies until the block ends. Their requests then stay open for the next start."""
        closing = threading.Event()

        def work() -> None:
            while not closing.wait(POLL_SECONDS):
                if not self._cluster.fixed:
                    with suppress(Exception):  # the studies report a cluster that has failed
                        self._nodes = self._cluster.nodes()
                with self._lock, suppress(OSError):  # a full disk: try again
                    self._collect_ended()
                    self._start_waiting()

        (thread := threading.Thread(target=work, name="shoptune-queue")).start()
        try:
            yield
        finally:
            closing.set()
            thread.join()
            with ExitStack() as waiting:
                for process in self._processes.values():
                    waiting.enter_context(process).terminate()

    def require_access(self, user: User, study_id: str, *, to_change: bool) -> None:
        """A study that a user may not read does not exist for them."""
        request = self._requests.get(study_id)
        if request is None or not self._may_read(user, request):
            raise RequestError(404, f"there is no study '{study_id[:40]}'")
        if to_change and not (user.is_admin or user.name == request.owner):
            raise RequestError(403, f"{study_id} belongs to {request.owner}")
        if to_change and study_id in self._damaged:
            raise RequestError(409, self._damaged[study_id])

    def submit(self, submission: Submission, user: User) -> Status:
        self._require_room(user.name)
        folder = self._root / (request := StudyRequest(owner=user.name)).id
        try:
            raw = admit(submission, folder / "input", self.policy)
            request.name, request.text = str(raw.settings["name"]), raw.text
            request.base, request.settings = str(raw.base), raw.settings
            if self._cluster.fixed and (reason := self._why_waiting(request)):
                raise StudyError(f"resources: {reason}")
            return self._queue(request)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise

    def rerun(self, study_id: str, top: int) -> Status:
        study = self._requests[study_id]
        if study.state != "done" or study.rerun_of:
            raise RequestError(409, f"{study_id} is not a finished study")
        return self._queue(
            StudyRequest(name=study.name, owner=study.owner, rerun_of=study_id, top=top)
        )

    def cancel(self, study_id: str) -> Status:
        with self._lock:
            if (request := self._requests[study_id]).state in OPEN:
                self._mark(request, "cancelled")
                if process := self._processes.get(study_id):
                    process.terminate()
                    self._stopping[study_id] = time.monotonic()
        return self.status(study_id)

    def resume(self, study_id: str) -> Status:
        with self._lock:
            if (request := self._requests[study_id]).state not in ("cancelled", "failed"):
                raise RequestError(
                    409, f"{study_id} is {request.state}; only a cancelled or failed study resumes"
                )
            return self._queue(request)

    def statuses(self, user: User, offset: int, limit: int | None) -> list[Status]:
        readable = [r.id for r in list(self._requests.values()) if self._may_read(user, r)]
        return list(map(self.status, readable[offset:][:limit]))

    def status(self, study_id: str) -> Status:
        request = self._requests[study_id]
        status = request.status(self._root / study_id)
        status.waiting = self._why_waiting(request) if request.state in OPEN else None
        status.error = self._damaged.get(study_id, status.error)
        return status

    def result(self, study_id: str) -> dict[str, JsonValue]:
        self._correct(study_id)
        return dict(json.loads(self._finished(study_id, RESULT).read_bytes()))

    def report(self, study_id: str) -> Path:
        self._correct(study_id)
        return self._finished(study_id, f"out/{RESULTS}/report.html")

    def runs(self, study_id: str) -> str:
        if not (self._root / study_id / "out" / LEDGER_FILE).exists():
            raise RequestError(409, f"{study_id} has no runs of its own yet")
        with Ledger(self._root / study_id / "out") as ledger:
            write_csv(ledger, text := io.StringIO())
        return text.getvalue()

    def _read(self, folder: Path) -> StudyRequest:
        """A request that cannot be read is listed as failed, and its folder is left as it is."""
        try:
            return StudyRequest.read(folder)
        except StudyError as error:
            log.warning("%s", error)
            self._damaged[folder.name] = str(error)
            changed = folder.stat().st_mtime
            return StudyRequest(id=folder.name, state="failed", submitted=changed)

    def _may_read(self, user: User, request: StudyRequest) -> bool:
        return user.is_admin or user.name == request.owner or self.policy.others_read

    def _why_waiting(self, request: StudyRequest) -> str | None:
        settings = self._requests.get(request.rerun_of or "", request).settings
        return why_unplaceable(Resources.model_validate(settings.get("resources", {})), self._nodes)

    def _finished(self, study_id: str, name: str) -> Path:
        if (state := self._requests[study_id].state) != "done":
            raise RequestError(409, f"{study_id} is {state}; ask again when it is done")
        if not (file := self._root / study_id / name).exists():
            raise RequestError(404, f"{study_id} has no {file.name}")
        return file

    def _correct(self, study_id: str) -> None:
        """Work out anew the result of a study that finished under format version 1."""
        file = self._finished(study_id, RESULT)
        if self._requests[study_id].rerun_of:
            return
        with self._correcting, Ledger(file.with_name("out")) as ledger:
            if ledger.metadata.corrected and ledger.metadata.outdated:
                correct_conclusion(ledger)
                write_result(file, StudyResult.read(ledger))

    def _require_room(self, owner: str) -> None:
        own = (request for request in list(self._requests.values()) if request.owner == owner)
        if sum(request.state in OPEN for request in own) >= self.policy.max_queue:
            raise RequestError(
                429, f"the queue is full, with {self.policy.max_queue} studies; try later"
            )

    def _queue(self, request: StudyRequest) -> Status:
        with self._lock:
            self._require_room(request.owner)
            self._mark(request, "queued")
            self._requests[request.id] = request
        return self.status(request.id)

    def _mark(self, request: StudyRequest, state: State) -> None:
        request.model_copy(update={"state": state}).write(self._root / request.id)
        request.state = state

    def _collect_ended(self) -> None:
        for study_id, process in list(self._processes.items()):
            if process.poll() is None:
                if time.monotonic() - self._stopping.get(study_id, math.inf) > GRACE_SECONDS:
                    process.kill()
                continue
            if self._stopping.pop(study_id, None) is None:
                self._mark(self._requests[study_id], "failed" if process.returncode else "done")
            with self._processes.pop(study_id):  # closes its pipe
                pass

    def _start_waiting(self) -> None:
        """Those that wait for a node start too, for an autoscaler to see, but count apart."""
        kinds = {
            request.id: (request.owner, not self._why_waiting(request))
            for request in self._requests.values()
            if request.state in OPEN or request.id in self._processes
        }
        started = Counter(kinds[study_id] for study_id in self._processes)
        for study_id, kind in kinds.items():
            if study_id not in self._processes and started[kind] < self.policy.max_running:
                with suppress(OSError):  # its folder may be gone, which must not hold up others
                    self._start(self._requests[study_id])
                    started[kind] += 1

    def _start(self, request: StudyRequest) -> None:
        folder = self._root / request.id
        (folder / ERROR).write_text(f"its process ended without a message; see {LOG} in its folder")
        self._mark(request, "running")
        owner = "" if request.owner == ADMIN.name else request.owner
        with (folder / LOG).open("ab") as output:
            self._processes[request.id] = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    f"{__package__}.worker",
                    str(folder),
                    self._cluster.address,
                ],
                env=os.environ | {"SHOPTUNE_STORE": self._uri, OWNER: owner},
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
