"""The place where an actor's runs happen, so that it can end them from outside.

A run that hangs is ended with all that it started, a run that crashes takes no actor with it, and
nothing survives the actor. `sandbox_process` is the other side.
"""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

from shoptune.tuning.errors import RunError
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.isolation.limits import Limits, Watch
from shoptune.tuning.isolation.output_place import KeepFiles, OutputPlace
from shoptune.tuning.isolation.process_tree import kill_family
from shoptune.tuning.isolation.room import NoRoomError

LINGER_SECONDS = 1
# How long a supervisor has to end by itself. One that is still importing does not listen.
CLOSE_SECONDS = 1
STOP_SIGNALS = (signal.SIGTERM, signal.SIGHUP)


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
    """Makes runs one after another, for an actor or any other process, whose state it leaves alone.

    Raises:
        RunError: The temporary folder cannot be used.
    """

    def __init__(self, setup: SandboxSetup, root: Path | None) -> None:
        self._setup, self._root = setup, root
        self._output = OutputPlace()
        self._supervisor: subprocess.Popen[bytes] | None = None
        self._runner: int | None = None

    def prepare(self) -> None:
        """Get ready for the first run. If the work dies of that, the run will show why."""
        try:
            self._start_runner()
        except (EOFError, ConnectionError):
            self._end_runner()
            self._output.take_printed()

    def run(self, request: RunRequest) -> Outcome:
        """Make a run. It is lost if the folder for its output is full or has vanished."""
        try:
            if self._supervisor is not None and (fault := self._output.fault()):
                raise NoRoomError(fault)
            outcome = self._attempt(request)
        except NoRoomError as error:
            return Outcome(status=Status.LOST, error=error.fault, started=time.time())
        except BaseException:
            self._end_supervisor()  # or the next run would get this one's answer
            self._output.take_printed()
            raise
        self._output.move_into(outcome, request.keep_files)
        return outcome

    def close(self) -> None:
        """End all its processes. They also end by themselves if their owner dies."""
        self._end_supervisor()
        self._output.close()

    def _attempt(self, request: RunRequest) -> Outcome:
        started, began = time.time(), time.perf_counter()
        try:
            if self._runner is None:
                self._start_runner()
            assert self._supervisor is not None
            assert self._runner is not None
            watch = Watch(self._supervisor.pid, self._runner, request.limits)
            started, began = time.time(), time.perf_counter()
            self._channel.send_bytes(request.pickled_job)
            breach = watch.breach(self._channel.poll)
            outcome = breach or self._channel.recv()
            outcome.seconds = outcome.seconds or time.perf_counter() - began
            watch.note_memory(outcome)
            if breach:
                self._end_runner()
            elif outcome.error and outcome.error.startswith(_STOPPED_PROGRAM):
                _linger()
        except (EOFError, ConnectionError):
            outcome = self._died(time.perf_counter() - began)
        outcome.started = started
        return outcome

    def _start_runner(self) -> None:
        if self._supervisor is None:
            self._output.renew_scratch()
        ours, theirs = _socket_pair()
        self._channel: Connection[object, Outcome] = Connection(ours.detach())
        self._output.restart_numbers()
        with theirs:
            if self._supervisor is None:
                self._start_supervisor()
            socket.send_fds(self._control, [b"+"], [theirs.fileno()])
        if not self._channel.poll(limit := self._setup.import_limit):
            self._end_runner()
            raise RunError(
                f"importing the target took more than {limit:g} s; if that is to be expected, "
                f"raise target.import_limit\n{self._output.take_printed()}".strip()
            )
        self._runner = int.from_bytes(self._channel.recv_bytes())

    def _start_supervisor(self) -> None:
        output = self._output
        self._control, theirs = _socket_pair()
        program = [sys.executable, "-P", "-u", "-m", f"{__name__}_process", output.scratch]
        with theirs:
            shared = (theirs.fileno(), output.calls.fileno())
            self._supervisor = subprocess.Popen(
                [*program, *map(str, shared)],
                stdin=subprocess.DEVNULL,
                stdout=output.stdout.file,
                stderr=output.stderr.file,
                env={**os.environ, **(self._setup.environment or {})},
                pass_fds=shared,
                start_new_session=True,
            )
        with Connection(os.dup(self._control.fileno())) as setup:
            setup.send_bytes(self._setup.pickled_work)
            setup.send(self._root)

    def _died(self, seconds: float) -> Outcome:
        code = self._end_runner()
        if -code in (signal.SIGKILL, *STOP_SIGNALS):
            _linger()
        reason = f"the process that ran the target died ({describe_exit(code)})"
        return Outcome(status=Status.FAILED, error=reason, seconds=seconds)

    def _end_runner(self) -> int:
        """Return the runner's exit code, once it and all its descendants are gone."""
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

    def _end_supervisor(self) -> None:
        supervisor, self._supervisor, self._runner = self._supervisor, None, None
        if supervisor is None:
            return
        with self._channel, self._control, suppress(OSError):
            self._control.shutdown(socket.SHUT_RDWR)  # a fork of this process may hold it too
        try:
            supervisor.wait(CLOSE_SECONDS)
        except subprocess.TimeoutExpired:
            kill_family(supervisor.pid)
            supervisor.wait()


def describe_exit(code: int) -> str:
    return f"exit code {code}" if code >= 0 else f"signal {-code}, {signal.strsignal(-code)}"


# How the error of a program begins that a stop signal has ended, itself or under a shell.
_STOPPED_PROGRAM = tuple(
    describe_exit(code) for stop in STOP_SIGNALS for code in (-stop, 128 + stop)
)


def _linger() -> None:
    """Wait for a signal that has ended a run to reach this process too.

    A node that goes down, or a job that is cancelled, may end the run just before its actor. Then
    the actor must not live to blame the target: the run is lost, and will be tried again.
    """
    time.sleep(LINGER_SECONDS)


def _socket_pair() -> tuple[socket.socket, socket.socket]:
    """Return sockets that block, although the program may have set a default timeout."""
    pair = socket.socketpair()
    for end in pair:
        end.setblocking(True)
    return pair
