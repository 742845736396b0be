"""The queue of the studies whose runs the service makes. Each that runs has a process."""

import math
import os
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple

from shoptune.pipelines.errors import BAD_INPUT, FAILURES
from shoptune.pipelines.inputs.schema import Resources
from shoptune.pipelines.service.registry import Registry
from shoptune.pipelines.service.requests import ERROR, LOG, OUT, State, StudyRequest
from shoptune.pipelines.service.resource_limits import why_unplaceable
from shoptune.pipelines.service.users import ADMIN
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.tracking.sync_launcher import sync_soon
from shoptune.tuning.distributed import capacity
from shoptune.tuning.distributed.sharing import OWNER

POLL_SECONDS = 0.2
GRACE_SECONDS = 15


class Cluster(NamedTuple):
    """Where studies run. `nodes` lists the living ones, and no other joins one that is `fixed`."""

    address: str
    nodes: Callable[[], Sequence[capacity.Amounts]]
    fixed: bool


class StudyQueue:
    """Studies that were queued or running when the service last stopped are taken up again."""

    def __init__(
        self, registry: Registry, cluster: Cluster, tracking_uri: str, max_running: int
    ) -> None:
        self._registry, self.cluster, self._nodes = registry, cluster, cluster.nodes()
        self._uri, self._max_running = tracking_uri, max_running
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._stopping: dict[str, float] = {}

    @contextmanager
    def working(self) -> Iterator[None]:
        """Run studies until the block ends. Their requests then stay open for the next start."""
        closing = threading.Event()

        def work() -> None:
            while not closing.wait(POLL_SECONDS):
                if not self.cluster.fixed:
                    with suppress(Exception):  # the studies report a cluster that has failed
                        self._nodes = self.cluster.nodes()
                with self._registry.lock, suppress(OSError):  # a full disk: try again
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

    def has_process(self, study_id: str) -> bool:
        return study_id in self._processes

    def stop(self, study_id: str) -> None:
        """End a study's process, but keep its state. The caller holds the registry's lock."""
        if self.has_process(study_id) and study_id not in self._stopping:
            self._processes[study_id].terminate()
            self._stopping[study_id] = time.monotonic()

    def why_waiting(self, request: StudyRequest) -> str | None:
        if request.is_external:
            return None
        settings = (self._registry.get(request.rerun_of or "") or request).settings
        return why_unplaceable(Resources.model_validate(settings.get("resources", {})), self._nodes)

    def _collect_ended(self) -> None:
        for study_id, process in list(self._processes.items()):
            if process.poll() is None:
                if time.monotonic() - self._stopping.get(study_id, math.inf) > GRACE_SECONDS:
                    process.kill()
                continue
            if self._stopping.pop(study_id, None) is None:
                state: State = "failed" if process.returncode else "done"
                self._registry.mark(self._registry[study_id], state)
            with self._processes.pop(study_id):  # closes its pipe
                pass
            if not self._registry[study_id].is_open and process.returncode:
                self._catch_up(study_id)

    def _catch_up(self, study_id: str) -> None:
        """A process that is stopped leaves behind the runs that MLflow lacks."""
        out = self._registry.folder(study_id) / OUT
        with suppress(*BAD_INPUT, *FAILURES), Ledger(out) as ledger:
            sync_soon(ledger, self._uri, seconds=0)

    def _start_waiting(self) -> None:
        """Studies that wait for a node start too, for an autoscaler to see, but count apart."""
        kinds = {
            request.id: (request.owner, not self.why_waiting(request))
            for request in self._registry.all()
            if (request.is_open and not request.is_external) or self.has_process(request.id)
        }
        started = Counter(kinds[study_id] for study_id in self._processes)
        for study_id, kind in kinds.items():
            if not self.has_process(study_id) and started[kind] < self._max_running:
                with suppress(OSError):  # its folder may be gone, which must not hold up others
                    self._start(self._registry[study_id])
                    started[kind] += 1

    def _start(self, request: StudyRequest) -> None:
        folder = self._registry.folder(request.id)
        (folder / ERROR).write_text("its process ended without a message; see its logs")
        self._registry.mark(request, "running")
        owner = "" if request.owner == ADMIN.name else request.owner
        worker = f"{__package__}.worker"
        with (folder / LOG).open("ab") as output:
            self._processes[request.id] = subprocess.Popen(
                [sys.executable, "-P", "-m", worker, str(folder), self.cluster.address],
                env=os.environ | {"SHOPTUNE_STORE": self._uri, OWNER: owner},
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
