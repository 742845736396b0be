"""The most memory that a run has had at once, with all its processes."""

import ctypes
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from shoptune.tuning.isolation.process_tree import family_of, memory_bytes

# The metric under which it is recorded, in megabytes, unless the target reports one of that name.
MEMORY = "memory"


class OwnPeak:
    """Follows what one process gains from now on. Only Linux remembers that."""

    def __init__(self, pid: int) -> None:
        with suppress(OSError):
            Path(f"/proc/{pid}/clear_refs").write_text("5")  # which resets its peak
        self._pid, self._before = pid, _peak_of(pid)

    def look(self) -> float:
        """Return the peak so far, in megabytes."""
        return _megabytes(_peak_of(self._pid) - self._before)


class PeakMemory:
    """Follows what a process and its descendants gain together.

    A descendant's short peak is seen too, if it is new, and still alive at the next look.
    """

    def __init__(self, pid: int) -> None:
        self._pid, self._own, self._peak = pid, OwnPeak(pid), 0.0
        self._earlier = family_of(pid)
        self._before = memory_bytes(self._earlier)

    def look(self, known: int = 0) -> float:
        """Return the peak so far, in megabytes. It is at least so many `known` bytes."""
        family = family_of(self._pid)
        peaks = [known, memory_bytes(family) - self._before]
        for process in set(family) - set(self._earlier):
            with suppress(psutil.Error):
                # A mere copy of the first process has all of that one's memory in its peak.
                if process.cmdline() != family[0].cmdline():
                    peaks.append(_peak_of(process.pid))
        self._peak = max(self._peak, self._own.look(), _megabytes(max(peaks)))
        return self._peak


def _megabytes(size: int) -> float:
    return round(max(size, 0) / 10**6, 1)


def noted_peak(file: Path) -> int:
    """Take the largest of the peaks that a run's programs have left in a file."""
    with suppress(FileNotFoundError):
        peaks = file.read_text().split()
        file.unlink()
        return max(map(int, peaks), default=0)
    return 0


def release_free_memory() -> None:
    """Hand back what earlier runs have freed, or the next could use it without being seen to."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _peak_of(pid: int) -> int:
    with suppress(OSError):
        for line in Path(f"/proc/{pid}/status").read_text(errors="replace").splitlines():
            if line.startswith("VmHWM:"):
                return 1024 * int(line.split()[1])
    return 0
