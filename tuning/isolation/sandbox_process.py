"""The two processes of a sandbox.

The runner carries out jobs. Its parent, the supervisor, adopts whatever the runner leaves behind,
and ends all of that when the runner dies, when it is told to, or when the actor is gone. It forks
the next runner from itself, so a run that had to be stopped costs no new start of Python.
"""

import ctypes
import os
import shutil
import signal
import socket
import sys
import threading
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import count
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Protocol

import psutil

from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.isolation.process_tree import adopt_orphans, end_descendants
from shoptune.tuning.isolation.run_output import OUTPUT_TAIL, CallNote, RunPaths


class PreparedWork(Protocol):
    def run(self, job: Any, paths: RunPaths, announce: Callable[[str], None]) -> Outcome:
        """Carry out a job, after announcing the call that it makes."""


class Work(Protocol):
    """What a pool runs. It must pickle, and so must its jobs."""

    def prepared(self, root: Path | None) -> PreparedWork:
        """Get ready, once in each runner. The time that this takes counts against no run.

        On a node that was sent the pool's file bundle, `root` is where it lies.
        """


def _supervise(scratch: str, control_number: int, calls: int, blocked: Iterable[int]) -> None:
    """Fork a runner for each channel that comes. Answer the next byte with its exit code.

    A runner begins with the signals `blocked`.
    """
    adopt_orphans()
    control, call = socket.socket(fileno=control_number), CallNote(calls)
    os.close(calls)
    with suppress(ConnectionError, EOFError):
        with Connection(os.dup(control_number)) as setup:
            work, root = setup.recv(), setup.recv()
        while channels := socket.recv_fds(control, 1, 1)[1]:
            if (runner := os.fork()) == 0:
                control.close()
                signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
                _be_runner(work, root, channels[0], scratch, call)
            os.close(channels[0])
            control.sendall(_wait_for(runner, control).to_bytes(2, signed=True))
    shutil.rmtree(scratch, ignore_errors=True)


def _wait_for(runner: int, control: socket.socket) -> int:
    process = psutil.Process(runner)

    def kill_when_told() -> None:
        with suppress(OSError):
            control.recv(1)
        with suppress(psutil.Error):
            process.kill()

    listener = threading.Thread(target=kill_when_told)
    listener.start()
    while (ended := os.wait())[0] != runner:
        pass
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(runner, signal.SIGKILL)  # all that can be done where orphans cannot be adopted
    end_descendants()
    listener.join()
    return os.waitstatus_to_exitcode(ended[1])


def _be_runner(work: Work, root: Path | None, channel: int, scratch: str, call: CallNote) -> None:
    try:
        os.setpgid(0, 0)
        os.set_inheritable(channel, False)
        if numpy_random := sys.modules.get("numpy.random"):
            numpy_random.seed()  # or every runner would draw the same numbers
        _run_jobs(work.prepared(root), Connection(channel), scratch, call)
    except (EOFError, ConnectionError):
        pass
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def _run_jobs(
    work: PreparedWork, channel: "Connection[object, object]", scratch: str, call: CallNote
) -> None:
    c_library, pid = ctypes.CDLL(None), os.getpid()
    channel.send_bytes(pid.to_bytes(4))
    for number in count():
        job = channel.recv()
        try:
            outcome = work.run(job, RunPaths(f"{scratch}/{number}"), call.write)
        except (Exception, SystemExit) as error:
            outcome = Outcome(status=Status.FAILED, error=traceback_of(error))
        if os.getpid() != pid:
            return  # the target has forked, and this copy must not answer too
        c_library.fflush(None)  # or what compiled code printed would count as a later run's
        channel.send(outcome)


def traceback_of(error: BaseException) -> str:
    """Leave out our own frames that lead to the target, unless the error arose in them."""
    first = error.__traceback__
    while first and str(first.tb_frame.f_globals.get("__package__")).startswith("shoptune."):
        first = first.tb_next
    lines = traceback.format_exception(type(error), error, first or error.__traceback__)
    return "".join(lines).strip()[-OUTPUT_TAIL:]


def _main(scratch: str, control: int, calls: int) -> None:
    """Ray may kill an actor's children along with it, so the supervisor is a grandchild."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # an owner that ignores it hands that down
    # A signal to all of a job's processes must leave the supervisor to clear away the others.
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM, signal.SIGHUP})
    if (supervisor := os.fork()) == 0:
        _supervise(scratch, control, calls, blocked)
        os._exit(0)
    os.close(control)
    os._exit(1 if os.waitpid(supervisor, 0)[1] else 0)


if __name__ == "__main__":
    _main(sys.argv[1], *map(int, sys.argv[2:]))
