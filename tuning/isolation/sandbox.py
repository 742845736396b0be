"""The place where an actor's runs happen, so that it can end them from outside.

A run that hangs is ended with all that it started, a run that crashes takes no actor with it, and
nothing survives the actor. `sandbox_process` is the other side.
"""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Literal, NamedTuple

from shoptune.tuning.errors import RunError
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.isolation.limits import Limits, Watch
from shoptune.tuning.isolation.run_output import CallNote, Capture, RunPaths

LINGER_SECONDS = 1

KeepFiles = Literal["never", "if failed", "always"]


class RunRequest(NamedTuple):
    pickled_job: bytes
    limits: Limits
    keep_files: KeepFiles


class SandboxSetup(NamedTuple):
    """What all sandboxes of a pool share.

    Attributes:
        import_limit: How many seconds the work may take to get ready.
        environment: Variables that go on top of the actor's.
    """

    pickled_work: bytes
    import_limit: float | None = None
    environment: Mapping[str, str] | None = None


class Sandbox:
    def __init__(self, setup: SandboxSetup, root: Path | None) -> None:
        self._setup, self._root = setup, root
        self._calls = tempfile.TemporaryFile()  # noqa: SIM115
        self._call = CallNote(self._calls.fileno())
        self._stdout, self._stderr = Capture(), Capture()
        self._supervisor: subprocess.Popen[bytes] | None = None
        self._runner: int | None = None

    def prepare(self) -> None:
        """Get ready for the first run. If the work dies of that, the run will show why."""
        try:
            self._start_runner()
        except (EOFError, ConnectionError):
            self._end_runner()
            self._stdout.take()
            self._stderr.take()

    def run(self, request: RunRequest) -> Outcome:
        started, began = time.time(), time.perf_counter()
        try:
            if self._runner is None:
                self._start_runner()
            assert self._supervisor is not None
            watch = Watch(self._supervisor.pid, request.limits)
            started, began = time.time(), time.perf_counter()
            self._channel.send_bytes(request.pickled_job)
            breach = watch.breach(self._channel.poll)
            outcome = breach or self._channel.recv()
            outcome.seconds = outcome.seconds or time.perf_counter() - began
            if breach:
                self._end_runner()
        except (EOFError, ConnectionError):
            outcome = self._died(time.perf_counter() - began)
        outcome.started = started
        self._add_output(outcome, request.keep_files)
        return outcome

    def close(self) -> None:
        """End all its processes. They also end by themselves if the actor dies."""
        if self._supervisor is not None:
            self._control.close()
            self._supervisor.wait()

    def _start_runner(self) -> None:
        ours, theirs = socket.socketpair()
        self._channel: Connection[object, Outcome] = Connection(ours.detach())
        self._numbers = count()
        with theirs:
            if self._supervisor is None:
                self._start_supervisor()
            socket.send_fds(self._control, [b"+"], [theirs.fileno()])
        if not self._channel.poll(limit := self._setup.import_limit):
            self._end_runner()
            raise RunError(
                f"importing the target took more than {limit:g} s; if that is to be expected, "
                f"raise target.import_limit\n{self._stdout.take()}{self._stderr.take()}".strip()
            )
        self._runner = int.from_bytes(self._channel.recv_bytes())

    def _start_supervisor(self) -> None:
        self._control, theirs = socket.socketpair()
        self._scratch = tempfile.mkdtemp(prefix="shoptune-", dir=os.environ.get("RAY_TMPDIR"))
        program = [sys.executable, "-P", "-u", "-m", f"{__name__}_process", self._scratch]
        with theirs:
            shared = (theirs.fileno(), self._calls.fileno())
            self._supervisor = subprocess.Popen(
                [*program, *map(str, shared)],
                stdin=subprocess.DEVNULL,
                stdout=self._stdout.file,
                stderr=self._stderr.file,
                env={**os.environ, **(self._setup.environment or {})},
                pass_fds=shared,
                start_new_session=True,
            )
        with Connection(os.dup(self._control.fileno())) as setup:
            setup.send_bytes(self._setup.pickled_work)
            setup.send(self._root)

    def _died(self, seconds: float) -> Outcome:
        code = self._end_runner()
        if code in (-signal.SIGKILL, -signal.SIGTERM):
            # A node that goes down ends the runner just before its actor. Then the actor must not
            # live to blame the target: the run is lost, and will be tried again.
            time.sleep(LINGER_SECONDS)
        reason = f"the process that ran the target died ({describe_exit(code)})"
        return Outcome(status=Status.FAILED, error=reason, seconds=seconds)

    def _end_runner(self) -> int:
        """Return its exit code, once it and all its descendants are gone."""
        assert self._supervisor is not None
        runner, self._runner = self._runner, None
        with self._channel, suppress(ConnectionError):
            self._control.sendall(b"-")
            if code := self._control.recv(2, socket.MSG_WAITALL):
                return int.from_bytes(code, signed=True)
        if runner:  # the supervisor has died
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(runner, signal.SIGKILL)
        self._control.close()
        supervisor, self._supervisor = self._supervisor, None
        return supervisor.wait()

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


def describe_exit(code: int) -> str:
    return f"exit code {code}" if code >= 0 else f"signal {-code}, {signal.strsignal(-code)}"
