"""The process in which an actor's runs take place, so that it can end them from outside.

The process leads a group of its own. A run that hangs is ended with all that it started, a run
that crashes takes no actor with it, and the group dies with its actor however that ends.
"""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Protocol

from shoptune.tuning.evaluation.outcome import Outcome, Status

OUTPUT_TAIL = 4000
LINGER_SECONDS = 1


class Work(Protocol):
    """What a pool runs. It must pickle, and so must its jobs."""

    def prepared(self, root: Path | None) -> "Work":
        """Get ready, once in each process. The time that this takes counts against no run.

        On a node that was sent the pool's file bundle, `root` is where it lies.
        """

    def __call__(self, job: Any) -> Outcome: ...


class Sandbox:
    def __init__(self, pickled_work: bytes, root: Path | None) -> None:
        self._work, self._root = pickled_work, root
        self._process: subprocess.Popen[bytes] | None = None

    def run(self, pickled_job: bytes, time_limit: float | None) -> Outcome:
        started, began = time.time(), time.perf_counter()
        try:
            if self._process is None:
                self._start()
                started, began = time.time(), time.perf_counter()
            self._channel.send_bytes(pickled_job)
            if self._channel.poll(time_limit):
                outcome: Outcome = self._channel.recv()
            else:
                outcome = self._abandon("timeout", f"stopped at the time limit of {time_limit:g} s")
        except (EOFError, ConnectionError):
            seconds = time.perf_counter() - began
            outcome = self._abandon("failed", "the process that ran the target died")
            outcome.seconds = seconds
        outcome.seconds, outcome.started = outcome.seconds or time.perf_counter() - began, started
        if self._process is not None and (output := self._take_output()) and outcome.error:
            outcome.error += f"\n{output}"
        return outcome

    def close(self) -> None:
        if self._process is not None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._process = None
            self._channel.close()
            self._output.close()
            os.close(self._lifeline)

    def _start(self) -> None:
        ours, theirs = socket.socketpair()
        watched, self._lifeline = os.pipe()
        self._output = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", __name__, str(theirs.fileno()), str(watched)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=self._output,
            pass_fds=(theirs.fileno(), watched),
            start_new_session=True,
        )
        theirs.close()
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
        error = f"{reason}\n{self._take_output()}".strip()
        self.close()
        return Outcome(status=status, error=error)

    def _take_output(self) -> str:
        if not (size := self._output.seek(0, os.SEEK_END)):
            return ""
        self._output.seek(max(0, size - OUTPUT_TAIL))
        text = self._output.read().decode(errors="replace")
        self._output.truncate(0)
        return text.strip()


def describe_exit(code: int) -> str:
    return f"exit code {code}" if code >= 0 else f"signal {-code}, {signal.strsignal(-code)}"


def _serve(channel_number: int, lifeline: int) -> None:
    if os.fork() == 0:
        # A process of its own, because a target that hangs may never let a thread run.
        os.close(channel_number)
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)
    os.close(lifeline)
    os.set_inheritable(channel_number, False)
    channel: Connection[Any, Any] = Connection(channel_number)
    work: Work = channel.recv()
    work = work.prepared(channel.recv())
    channel.send("ready")
    while True:
        job = channel.recv()
        try:
            outcome = work(job)
        except (Exception, SystemExit):
            outcome = Outcome(status="failed", error=traceback.format_exc().strip()[-OUTPUT_TAIL:])
        channel.send(outcome)


if __name__ == "__main__":
    _serve(*map(int, sys.argv[1:]))
