"""Collecting what a run printed, and the files that it wrote."""

import fcntl
import mmap
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

from shoptune.tuning.isolation.room import Usage

OUTPUT_TAIL = 4000
MAX_FILE_BYTES = 50 * 10**6
MAX_FILES = 1000
MAX_CALL = 10**6
_STDOUT, _LOGGED, _SUGGESTIONS = ".stdout", ".logged", ".suggestions"


class Capture:
    """A temporary file to which another process appends."""

    def __init__(self, folder: str) -> None:
        self.file = tempfile.TemporaryFile(buffering=0, dir=folder)  # noqa: SIM115
        # Or the writer would go on at its old place in the emptied file, behind a gap of NULs.
        fcntl.fcntl(self.file, fcntl.F_SETFL, os.O_APPEND)

    def take(self) -> str:
        """Return the end of what has come since the last call."""
        if text := tail(self.file, OUTPUT_TAIL):
            with suppress(OSError):  # a disk that has failed is reported apart
                self.file.truncate(0)
        return text

    def size(self) -> int:
        return os.fstat(self.file.fileno()).st_size


def memory_file(folder: str) -> IO[bytes]:
    """Return a file for a `CallNote`. Touching a mapped hole on a full disk kills a process."""
    if sys.platform == "linux" and hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("shoptune-call"), "r+b")
    file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
    file.write(bytes(MAX_CALL))
    file.flush()
    return file


class CallNote:
    """Memory in which one process notes a run's call for another, even if it then never answers."""

    def __init__(self, descriptor: int) -> None:
        os.ftruncate(descriptor, MAX_CALL)
        self._memory = mmap.mmap(descriptor, MAX_CALL)

    def write(self, call: str) -> None:
        text = call.encode(errors="replace").replace(b"\0", b"?")[: MAX_CALL - 1] + b"\0"
        self._memory[: len(text)] = text

    def take(self) -> str:
        text, self._memory[0] = self._memory[: self._memory.find(b"\0", 0)], 0
        return text.decode(errors="replace")

    def close(self) -> None:
        self._memory.close()


class RunPaths(NamedTuple):
    """Places that belong to one run alone. The run makes those that it needs.

    Most need none, and may take microseconds, so no `Path` is built before it is asked for.
    """

    stem: str

    @property
    def outdir(self) -> Path:
        """A folder for the run's files."""
        return Path(self.stem)

    @property
    def logged(self) -> Path:
        """A folder for what the run has logged to a tracker. Its files are always kept."""
        return Path(self.stem + _LOGGED)

    @property
    def stdout(self) -> Path:
        """A file for the output of a program that the run starts, and whose output it reads."""
        return Path(self.stem + _STDOUT)

    @property
    def peaks(self) -> Path:
        """A file with a line for each program that the run has started: its peak bytes."""
        return Path(self.stem + ".peaks")

    @property
    def suggestions(self) -> Path:
        """A file with what the run has asked for so far."""
        return Path(self.stem + _SUGGESTIONS)

    def has_suggestions(self) -> bool:
        return os.access(self.stem + _SUGGESTIONS, os.F_OK)

    def stdout_size(self) -> int:
        return _size(self.stdout) if os.access(self.stem + _STDOUT, os.F_OK) else 0

    def usage(self) -> Usage:
        paths = [
            Path(parent, name)
            for parent, folders, names in os.walk(self.stem)
            for name in (*folders, *names)
        ]
        return Usage(sum(map(_size, [self.stdout, *paths])), len(paths))

    def take_stdout(self) -> str:
        if not os.access(self.stem + _STDOUT, os.F_OK):
            return ""
        try:
            with self.stdout.open("rb") as file:
                self.stdout.unlink()
                return tail(file, OUTPUT_TAIL)
        except OSError:  # a folder that has vanished or failed is reported apart
            return ""

    def take_files(self, *, wanted: bool) -> tuple[dict[str, bytes], list[str]]:
        """Remove the folders. Return the files that are kept, and why any is left out."""
        files: dict[str, bytes] = {}
        reasons: list[str] = []
        for folder, is_kept in ((self.stem + _LOGGED, True), (self.stem, wanted)):
            if os.access(folder, os.F_OK):
                own, left_out = _read_files(Path(folder)) if is_kept else ({}, [])
                files, reasons = files | own, reasons + left_out
                shutil.rmtree(folder, ignore_errors=True)
        return files, reasons


def error_output(limit: int) -> str:
    """Inside a run, return the end of what it has written to standard error so far."""
    size = os.fstat(2).st_size
    return os.pread(2, limit, max(0, size - limit)).decode(errors="replace") if size else ""


def tail(file: IO[bytes], limit: int) -> str:
    if not (size := file.seek(0, os.SEEK_END)):
        return ""
    file.seek(max(0, size - limit))
    return file.read(limit).decode(errors="replace").replace("\0", "\ufffd")


def _read_files(folder: Path) -> tuple[dict[str, bytes], list[str]]:
    """Read the smallest first, so that one large file does not crowd out a log."""
    files: dict[str, bytes] = {}
    reasons, room = [], MAX_FILE_BYTES
    paths = [Path(parent, name) for parent, _, names in os.walk(folder) for name in names]
    for path in sorted(paths, key=_size):
        if path.is_symlink() or not path.is_file():
            reasons.append("links and special files in a run's outdir are not kept")
        elif _size(path) > room or len(files) == MAX_FILES:
            limit = f"{MAX_FILE_BYTES // 10**6} MB and {MAX_FILES:,} files"
            reasons.append(f"of a run's files only {limit} are kept; the largest are left out")
        else:
            try:
                files[str(path.relative_to(folder))] = content = path.read_bytes()
                room -= len(content)
            except OSError as error:
                reasons.append(f"a file in a run's outdir cannot be read: {error.strerror}")
    return files, list(dict.fromkeys(reasons))


def _size(path: Path) -> int:
    try:
        return path.lstat().st_size
    except OSError:  # a process that the run left behind has removed it
        return 0
