"""Measuring and ending all that a process has started, wherever it has moved since."""

import ctypes
import os
import resource
import sys
import time
from contextlib import suppress

import psutil

# A process that cannot be killed, such as one that waits for a dead disk, is given up on.
KILL_SECONDS = 5
_PR_SET_CHILD_SUBREAPER = 36


def adopt_orphans() -> None:
    """Become the parent of each descendant that loses its own. Only Linux can do that."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def end_descendants(grace: float = 0) -> None:
    """Kill and reap this process's descendants, unless they end within `grace` seconds."""
    began = time.monotonic()
    while _has_living_children() and (waited := time.monotonic() - began) < grace + KILL_SECONDS:
        if waited >= grace:
            for process in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    process.kill()
        time.sleep(0.001)


def family_of(pid: int) -> list[psutil.Process]:
    try:
        head = psutil.Process(pid)
        return [head, *head.children(recursive=True)]
    except psutil.Error:
        return []


def kill_family(pid: int) -> None:
    for process in reversed(family_of(pid)):
        with suppress(psutil.Error):
            process.kill()


def cpu_seconds(processes: list[psutil.Process]) -> float:
    """Sum the CPU time of some processes, and of the children that they have reaped."""
    total = 0.0
    for process in processes:
        with suppress(psutil.Error):
            used = process.cpu_times()
            total += used.user + used.system + used.children_user + used.children_system
    return total


def reaped_cpu_seconds() -> float:
    """Return the CPU time of this process's descendants that have ended."""
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


class CpuClock:
    """Measures the CPU time of this process and all its descendants, from now on."""

    def __init__(self) -> None:
        self._of_others = self._descendants_seconds()
        self._own = time.process_time()

    def seconds(self) -> float:
        own = time.process_time() - self._own
        return own + max(self._descendants_seconds() - self._of_others, 0)

    @staticmethod
    def _descendants_seconds() -> float:
        return reaped_cpu_seconds() + cpu_seconds(family_of(os.getpid())[1:])


def memory_bytes(processes: list[psutil.Process]) -> int:
    """Sum the resident memory. A page that several of them share counts once, on Linux."""
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            used = process.memory_full_info()
            total += getattr(used, "pss", used.rss)
    return total


def _has_living_children() -> bool:
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return False
    return True
