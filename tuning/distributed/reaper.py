"""A process that clears away a local Ray when its driver is gone.

If the driver is killed, Ray's agents live on for minutes, and its scratch folder stays for good.
The reaper reads the id of one session on each line, and sets to work at an empty line or the end.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

import psutil

from shoptune.tuning.distributed import ray_internals

GIVE_UP_SECONDS = 5


class Reaper:
    def __init__(self, scratch: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, scratch],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    @contextmanager
    def following(self) -> Iterator[None]:
        """Give each process that Ray starts in this block a session, which the reaper will end.

        A signal to the driver's process group then leaves Ray up for an orderly stop. A Ray that
        starts its processes in another way has only its folder cleared away.
        """

        def start(command: list[str], **options: Any) -> "subprocess.Popen[Any]":
            options["start_new_session"] = True
            process = subprocess.Popen(command, **options)
            self._tell(str(process.pid))
            return process

        with ray_internals.replaced(ray_internals.START_PROCESS, start):
            yield

    def close(self) -> None:
        """Set the reaper to work. Closing its input would not, while a fork of ours holds that."""
        with self._process:
            self._tell("")

    def _tell(self, line: str) -> None:
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):
            self._process.stdin.write(f"{line}\n".encode())


def _reap(scratch: str) -> None:
    for stop in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(stop, signal.SIG_IGN)  # a batch system sends it to all of a job's processes
    leaders = {pid: _process(pid) for pid in map(int, takewhile(str.strip, sys.stdin))}
    # psutil knows a process by its start too, so an id that was used again is left alone.
    sessions = {pid for pid, leader in leaders.items() if _process(pid) in (leader, None)}
    deadline = time.monotonic() + GIVE_UP_SECONDS
    # A process may start another, or write a file, just before it is killed.
    while (_kill_members(sessions) or Path(scratch).exists()) and time.monotonic() < deadline:
        shutil.rmtree(scratch, ignore_errors=True)
        time.sleep(0.01)


def _process(pid: int) -> psutil.Process | None:
    try:
        return psutil.Process(pid)
    except psutil.Error:
        return None


def _kill_members(sessions: set[int]) -> bool:
    """Kill the processes of some sessions, and return whether any was alive."""
    found = False
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            if os.getsid(pid) in sessions and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                os.kill(pid, signal.SIGKILL)
                found = True
    return found


if __name__ == "__main__":
    _reap(sys.argv[1])
