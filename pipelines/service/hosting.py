"""The service's external studies. Each has a process while it is in use, and never a worker."""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial

from shoptune.pipelines.errors import BAD_INPUT, FAILURES
from shoptune.pipelines.service.hosted_study import Answer, HostedStudy
from shoptune.pipelines.service.messages import Ask, EarlierRuns, Renewal, Tell
from shoptune.pipelines.service.policy import RequestError
from shoptune.pipelines.service.registry import Registry
from shoptune.pipelines.service.requests import ERROR, StudyRequest
from shoptune.pipelines.service.study_process import StudyProcess
from shoptune.tuning.errors import NoGoodRunError

IDLE_SECONDS = 120
# Beyond so many processes, those that were idle the longest end sooner.
MOST_PROCESSES = 32
MAX_BACKLOG = 500
RESULT_SECONDS = 60

log = logging.getLogger(__name__)


class Hosting:
    """The methods of the routes wait for no study, and return the future of their answer."""

    def __init__(self, registry: Registry, tracking_uri: str) -> None:
        self._registry, self._uri = registry, tracking_uri
        self._unopened = {request.id for request in registry.all()}
        self._processes: dict[str, StudyProcess[HostedStudy]] = {}
        # The studies that have all their runs, and whose results are being written.
        self._concluding: dict[str, threading.Event] = {}
        self._lock = threading.RLock()

    @contextmanager
    def working(self) -> Iterator[None]:
        closing = threading.Event()
        thread = threading.Thread(target=self._work, args=[closing], name="shoptune-hosting")
        thread.start()
        try:
            yield
        finally:
            closing.set()
            for study_id in list(self._processes):
                self.stop(study_id)
            thread.join()

    def ask(self, study_id: str, wanted: Ask) -> Future[Answer]:
        if self._is_done(study_id):
            return _answered({"id": None, "open": [], "done": True})
        if (state := self._registry[study_id].state) != "running":
            error = self._registry[study_id].error_in(self._registry.folder(study_id))
            raise RequestError(
                410 if error else 409, f"{study_id} is {state}: {error or 'resume it first'}"
            )
        return self._call(study_id, HostedStudy.ask, wanted)

    def tell(self, study_id: str, told: Tell) -> Future[Answer]:
        """A cancelled study still takes the results of the runs that were under way."""
        return self._call(study_id, HostedStudy.tell, told)

    def renew(self, study_id: str, wanted: Renewal) -> Future[Answer]:
        if self._is_done(study_id):
            return _answered({"renewed": []})
        return self._call(study_id, HostedStudy.renew, wanted)

    def trials(self, study_id: str) -> Future[Answer]:
        if self._is_done(study_id):
            return _answered({"open": [], "done": True})
        return self._call(study_id, HostedStudy.trials)

    def add(self, study_id: str, runs: EarlierRuns) -> Future[Answer]:
        return self._call(study_id, HostedStudy.add, runs)

    def sync(self, study_id: str) -> Future[Answer]:
        return self._call(study_id, HostedStudy.sync)

    def wake(self, study_id: str) -> Future[Answer]:
        """Open a study, which makes its ledger, or concludes it if it has all its runs."""
        return self._call(study_id, HostedStudy.look)

    def wait_for_results(self, study_id: str) -> None:
        """Whoever has just heard that a study is done expects it to have them."""
        if ended := self._concluding.get(study_id):
            ended.wait(RESULT_SECONDS)

    def stop(self, study_id: str) -> None:
        with self._lock:
            self._end_concluding(study_id)
            process = self._processes.pop(study_id, None)
        if process:
            process.close()

    def _is_done(self, study_id: str) -> bool:
        return self._external(study_id).state == "done" or study_id in self._concluding

    def _external(self, study_id: str) -> StudyRequest:
        if not (request := self._registry[study_id]).is_external:
            raise RequestError(
                409,
                f"the service makes the runs of {study_id} itself. To make them elsewhere, submit "
                "a study with 'target: {external: true}', or with --external",
            )
        return request

    def _call(
        self, study_id: str, method: Callable[..., Answer], *arguments: object
    ) -> Future[Answer]:
        with self._lock:
            self._external(study_id)
            if study_id not in self._processes:
                folder = self._registry.folder(study_id)
                is_first = study_id in self._unopened
                opener = partial(HostedStudy, folder, self._uri, after_outage=is_first)
                self._unopened.discard(study_id)
                self._processes[study_id] = StudyProcess(opener)
            process = self._processes[study_id]
            if process.backlog >= MAX_BACKLOG:
                raise RequestError(503, f"{MAX_BACKLOG} calls wait for {study_id}; try again")
            answer = process.call(method, *arguments)
        answer.add_done_callback(partial(self._after_call, study_id, process))
        return answer

    def _after_call(
        self, study_id: str, process: StudyProcess[HostedStudy], answer: Future[Answer]
    ) -> None:
        if answer.cancelled():
            return
        if isinstance(error := answer.exception(), NoGoodRunError):
            self._end(study_id, process, error)
        elif error is None and answer.result().get("done"):
            with self._lock:
                if study_id in self._concluding or not self._is_open(study_id, process):
                    return
                self._concluding[study_id] = threading.Event()
                concluded = process.call(HostedStudy.conclude)
            concluded.add_done_callback(lambda done: self._end(study_id, process, done.exception()))

    def _is_open(self, study_id: str, process: StudyProcess[HostedStudy]) -> bool:
        """A study that was cancelled, deleted or given a new budget has lost that process."""
        is_current = self._processes.get(study_id) is process
        return is_current and self._registry[study_id].state == "running"

    def _end(
        self, study_id: str, process: StudyProcess[HostedStudy], error: BaseException | None
    ) -> None:
        with self._registry.lock, self._lock:
            if not self._is_open(study_id, process):
                return
            with suppress(OSError):  # a full disk: the next call tries again
                if error:
                    (self._registry.folder(study_id) / ERROR).write_text(str(error), "utf-8")
                self._registry.mark(self._registry[study_id], "failed" if error else "done")
            self._end_concluding(study_id)

    def _end_concluding(self, study_id: str) -> None:
        if ended := self._concluding.pop(study_id, None):
            ended.set()

    def _work(self, closing: threading.Event) -> None:
        """The service may have ended between a study's last result and its conclusion."""
        for request in self._registry.open():
            if request.is_external and not closing.is_set():
                try:
                    self.wake(request.id).result()
                except (RequestError, *BAD_INPUT, *FAILURES) as error:
                    log.warning("%s: %s", request.id, error)
                self._end_idle_processes()
        while not closing.wait(1):
            self._end_idle_processes()

    def _end_idle_processes(self) -> None:
        with self._lock:
            idle = {study_id: each.idle_seconds for study_id, each in self._processes.items()}
            for place, study_id in enumerate(sorted(idle, key=idle.__getitem__)):
                if idle[study_id] > (IDLE_SECONDS if place < MOST_PROCESSES else 0):
                    self.stop(study_id)


def _answered(answer: Answer) -> Future[Answer]:
    future = Future[Answer]()
    future.set_result(answer)
    return future
