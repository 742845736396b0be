"""The process in which an actor's runs take place, so that it can end them from outside.

The process leads a group of its own. A run that hangs is ended with all that it started, a run
that crashes takes no actor with it, and the group dies with its actor however that ends.
"""

import ctypes
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol

from shoptune.tuning.distributed.run_output import OUTPUT_TAIL, CallNote, Capture, RunPaths
from shoptune.tuning.evaluation.outcome import Outcome, Status

LINGER_SECONDS = 1

KeepFiles = Literal["never", "if failed", "always"]


class PreparedWork(Protocol):
    def run(self, job: Any, paths: RunPaths, announce: Callable[[str], None]) -> Outcome:
        """Carry out a job, after announcing the call that it makes."""


class Work(Protocol):
    """What a pool runs. It must pickle, and so must its jobs."""

    def prepared(self, root: Path | None) -> PreparedWork:
        """Get ready, once in each process. The time that this takes counts against no run.

        On a node that was sent the pool's file bundle, `root` is where it lies.
        """


class RunRequest(NamedTuple):
    pickled_job: bytes
    time_limit: float | None
    keep_files: KeepFiles


class Sandbox:
    def __init__(self, pickled_work: bytes, root: Path | None) -> None:
        self._work, self._root = pickled_work, root
        self._process: subprocess.Popen[bytes] | None = None

    def run(self, request: RunRequest) -> Outcome:
        started, began = time.time(), time.perf_counter()
        try:
            if self._process is None:
                self._start()
                started, began = time.time(), time.perf_counter()
            self._channel.send_bytes(request.pickled_job)
            if alive := self._channel.poll(request.time_limit):
                outcome: Outcome = self._channel.recv()
            else:
                reason = f"stopped at the time limit of {request.time_limit:g} s"
                outcome = self._abandon("timeout", reason)
        except (EOFError, ConnectionError):
            alive, seconds = False, time.perf_counter() - began
            outcome = self._abandon("failed", "the process that ran the target died")
            outcome.seconds = seconds
        outcome.seconds, outcome.started = outcome.seconds or time.perf_counter() - began, started
        self._add_output(outcome, request.keep_files)
        if not alive:
            self._release()
        return outcome

    def _start(self) -> None:
        ours, theirs = socket.socketpair()
        watched, self._lifeline = os.pipe()
        calls = tempfile.TemporaryFile()  # noqa: SIM115
        self._call, self._stdout, self._stderr = CallNote(calls.fileno()), Capture(), Capture()
        self._scratch = tempfile.mkdtemp(prefix="shoptune-", dir=os.environ.get("RAY_TMPDIR"))
        self._numbers = count()
        shared = (theirs.fileno(), watched, calls.fileno())
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", __name__, self._scratch, *map(str, shared)],
            stdin=subprocess.DEVNULL,
            stdout=self._stdout.file,
            stderr=self._stderr.file,
            pass_fds=shared,
            start_new_session=True,
        )
        theirs.close()
        calls.close()
        os.close(watched)
        self._channel: Connection[Path | None, Outcome] = Connection(ours.detach())
        self._channel.send_bytes(self._work)
        self._channel.send(self._root)
        self._channel.recv()

    def _abandon(self, status: Status, reason: str) -> Outcome:
        assert self._process is not None
        if status == "failed":
            with suppress(subprocess.TimeoutExpired):
                reason += f" ({describe_exit(self._process.wait(timeout=1))})"
            if self._process.returncode in (-signal.SIGKILL, -signal.SIGTERM):
                # A node that goes down ends this process just before its actor. Then the actor
                # must not live to blame the target: the run is lost, and will be tried again.
                time.sleep(LINGER_SECONDS)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        return Outcome(status=status, error=reason)

    def _add_output(self, outcome: Outcome, keep_files: KeepFiles) -> None:
        log, paths = outcome.log, RunPaths(f"{self._scratch}/{next(self._numbers)}")
        log.call, log.stderr = self._call.take(), self._stderr.take()
        from_python = self._stdout.take()
        log.stdout = paths.take_stdout() or from_python
        if outcome.error and log.stderr.strip():
            outcome.error += f"\n{log.stderr.strip()}"
        wanted = keep_files == "always" or (keep_files == "if failed" and outcome.failed)
        outcome.files, left_out = paths.take_files(wanted=wanted)
        log.warnings += left_out

    def _release(self) -> None:
        self._process = None
        self._channel.close()
        self._stdout.file.close()
        self._stderr.file.close()
        os.close(self._lifeline)


def describe_exit(code: int) -> str:
    return f"exit code {code}" if code >= 0 else f"signal {-code}, {signal.strsignal(-code)}"


def _traceback_of(error: BaseException) -> str:
    """Leave out our own frames that lead to the target, unless the error arose in them."""
    first = error.__traceback__
    while first and str(first.tb_frame.f_globals.get("__package__")).startswith("shoptune."):
        first = first.tb_next
    lines = traceback.format_exception(type(error), error, first or error.__traceback__)
    return "".join(lines).strip()[-OUTPUT_TAIL:]


def _clear_away_with(lifeline: int, scratch: str) -> None:
    """Wait until the actor lets go or dies. Then end the sandbox's group, and remove its files."""
    group = os.getpgid(0)
    os.setpgid(0, 0)
    os.read(lifeline, 1)
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGKILL)
    shutil.rmtree(scratch, ignore_errors=True)


def _serve(scratch: str, channel_number: int, lifeline: int, calls: int) -> None:
    if os.fork() == 0:
        # A process of its own, because a target that hangs may never let a thread run.
        os.close(channel_number)
        _clear_away_with(lifeline, scratch)
        os._exit(0)
    os.close(lifeline)
    for number in (channel_number, calls):
        os.set_inheritable(number, False)
    channel: Connection[Any, Any] = Connection(channel_number)
    call, c_library = CallNote(calls), ctypes.CDLL(None)
    work: PreparedWork = channel.recv().prepared(channel.recv())
    channel.send("ready")
    for number in count():
        job = channel.recv()
        try:
            outcome = work.run(job, RunPaths(f"{scratch}/{number}"), call.write)
        except (Exception, SystemExit) as error:
            outcome = Outcome(status="failed", error=_traceback_of(error))
        c_library.fflush(None)  # or what compiled code printed would count as a later run's
        channel.send(outcome)


if __name__ == "__main__":
    _serve(sys.argv[1], *map(int, sys.argv[2:]))
