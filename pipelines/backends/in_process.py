"""Making runs in the calling process, one at a time, so that a debugger can stop in them."""

import bdb
import logging
import math
import os
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir, closing, contextmanager
from itertools import count
from pathlib import Path

from shoptune.pipelines.backends.workers import Placement
from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.targets.pickling import pickled
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.isolation.limits import Limits
from shoptune.tuning.isolation.output_place import move_files
from shoptune.tuning.isolation.peak_memory import MEMORY, OwnPeak
from shoptune.tuning.isolation.run_output import RunPaths
from shoptune.tuning.isolation.sandbox import Sandbox, SandboxSetup
from shoptune.tuning.isolation.sandbox_process import traceback_of
from shoptune.tuning.isolation.task import Task

# Quick runs are made for so long before they are recorded together.
BATCH_SECONDS = 0.05

log = logging.getLogger(__name__)


class InProcessWorkers:
    """A run is made when it is polled for."""

    slots = 1

    def __init__(self, run: Callable[[Task], Outcome]) -> None:
        self._run = run
        self._queue: deque[Task] = deque()
        self._stop: BaseException | None = None

    def submit(self, work: Sequence[Task]) -> None:
        self._queue += work

    def poll(self, *, wait: bool) -> list[tuple[Task, Outcome]]:
        if self._stop:
            raise self._stop
        ended, deadline = [], time.monotonic() + BATCH_SECONDS
        try:
            while wait and self._queue and time.monotonic() < deadline:
                task = self._queue.popleft()
                ended.append((task, self._run(task)))
        except (KeyboardInterrupt, bdb.BdbQuit):  # those that have ended are recorded first
            self._stop = KeyboardInterrupt()
        return ended

    def worker_time(self) -> None:
        return None


@contextmanager
def open_workers(
    workload: Workload, placement: Placement, folder: Path
) -> Iterator[InProcessWorkers]:
    """A program is a process of its own anyway, so it gets a sandbox and all its limits."""
    if workload.target.starts_program or workload.needs_own_process:
        with closing(Sandbox(SandboxSetup(pickled(workload)), None)) as sandbox:
            yield InProcessWorkers(lambda task: sandbox.run(task.request()))
    else:
        with tempfile.TemporaryDirectory(prefix="shoptune-") as scratch:
            yield InProcessWorkers(_DirectCalls(workload, scratch).run)


class _DirectCalls:
    """What the target prints goes to the terminal, and is not stored."""

    def __init__(self, workload: Workload, scratch: str) -> None:
        self._base = workload.base
        self._stems = (f"{scratch}/{number}" for number in count())
        self._has_warned = False
        with chdir(self._base):
            self._prepared = workload.prepared_here()

    def run(self, task: Task) -> Outcome:
        self._warn_of(task.limits)
        paths, calls = RunPaths(next(self._stems)), [""]
        # Nobody looks while the run goes on, and only Linux remembers a peak.
        has_peak = task.limits.notes_memory and sys.platform == "linux"
        peak = OwnPeak(os.getpid()) if has_peak else None
        started, began = time.time(), time.perf_counter()
        try:
            with chdir(self._base):
                outcome = self._prepared.run(task.job, paths, calls.append)
        except bdb.BdbQuit:
            raise
        except (Exception, SystemExit) as error:
            outcome = Outcome(status=Status.FAILED, error=traceback_of(error))
        seconds = time.perf_counter() - began
        outcome = _within(task.limits, outcome, seconds)
        outcome.seconds, outcome.started, outcome.log.call = seconds, started, calls[-1]
        if peak:
            outcome.metrics.setdefault(MEMORY, peak.look())
        move_files(paths, outcome, task.keep_files)
        return outcome

    def _warn_of(self, limits: Limits) -> None:
        if self._has_warned:
            return
        self._has_warned = True
        if math.isfinite(min(limits.seconds, limits.cpu_seconds)):
            log.warning(
                "With workers=0 no run can be stopped at its time_limit or by capping. One that "
                "takes longer runs to its end, and then counts as if it had been stopped."
            )
        if math.isfinite(limits.memory_gb):
            log.warning("With workers=0 memory_limit_gb is not enforced.")


def _within(limits: Limits, outcome: Outcome, seconds: float) -> Outcome:
    """Judge a run as a sandbox would have. Under a limit on CPU time, that is the run's cost."""
    if seconds >= limits.seconds:
        return Outcome(
            status=Status.TIMEOUT, error=f"passed the time limit of {limits.seconds:g} s"
        )
    if (outcome.cost or 0) >= limits.cpu_seconds:
        reason = f"passed the time limit of {limits.cpu_seconds:g} s of CPU time"
        return Outcome(status=Status.TIMEOUT, error=reason)
    return outcome
