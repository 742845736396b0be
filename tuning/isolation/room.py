"""Telling whether a folder can still take what runs write."""

import errno
import math
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from shoptune.tuning.errors import RunError

# Others free a little all the time, so a folder with less than this may have refused a write.
LEAST_BYTES, LEAST_FILES = 2**19, 8
# An output is enormous from this size on, or if it takes this share of its file system.
ENORMOUS_BYTES, ENORMOUS_FILES, ENORMOUS_SHARE = 100 * 10**6, 100_000, 0.25
_TRIAL = bytes(8192)


class NoRoomError(RunError):
    def __init__(self, fault: str) -> None:
        super().__init__(fault)
        self.fault = fault

    def __str__(self) -> str:
        return f"{self.fault}; make room there, or set TMPDIR to another folder"


class Usage(NamedTuple):
    bytes: int
    files: int


def temporary_folder() -> str:
    """Return where runs' output goes. Ray's folder is cleared away even after a kill."""
    return os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()


@contextmanager
def needed_in(folder: str) -> Iterator[None]:
    """Name the folder, and what is wrong with it, if the block cannot write there."""
    try:
        yield
    except OSError as error:
        if error.errno is None:  # not the system's
            raise
        raise NoRoomError(_described(folder, error.errno)) from None


def new_folder(prefix: str, parent: str) -> str:
    """Make a folder that has room."""
    with needed_in(parent):
        folder = tempfile.mkdtemp(prefix=prefix, dir=parent)
    if fault := fault_of(folder, try_writing=True):
        shutil.rmtree(folder, ignore_errors=True)
        raise NoRoomError(fault.replace(folder, parent))
    return folder


def fault_of(folder: str, *, try_writing: bool) -> str | None:
    """Return what is wrong with a folder, if anything is.

    Args:
        try_writing: Only that reveals a quota, but it takes a hundred microseconds and not three.
    """
    try:
        disk = os.statvfs(folder)
        blocks = disk.f_bavail if os.geteuid() else disk.f_bfree  # root may use the reserve
        # A file system without a limit reports a total of 0.
        if disk.f_blocks and blocks * disk.f_frsize < LEAST_BYTES:
            return _described(folder, errno.ENOSPC)
        if disk.f_files and disk.f_favail < LEAST_FILES:
            return f"the temporary folder {folder} is full (no inodes are left)"
        if try_writing:
            with (trial := Path(folder, "trial")).open("wb") as file:
                trial.unlink()
                file.write(_TRIAL)
    except OSError as error:
        return _described(folder, error.errno)
    return None


def _described(folder: str, code: int | None) -> str:
    """Word the number of an error that writing to a folder gave."""
    if code == errno.ENOENT:
        return f"the temporary folder {folder} has vanished"
    state = "is full" if code in (errno.ENOSPC, errno.EDQUOT) else "cannot be written"
    return f"the temporary folder {folder} {state} ({os.strerror(code or errno.EIO)})"


def is_enormous(used: Usage, folder: str) -> bool:
    """Whether a run that wrote so much has itself filled the folder's file system."""
    try:
        disk = os.statvfs(folder)
    except OSError:
        return False
    many_bytes = min(ENORMOUS_SHARE * disk.f_blocks * disk.f_frsize or math.inf, ENORMOUS_BYTES)
    many_files = min(ENORMOUS_SHARE * disk.f_files or math.inf, ENORMOUS_FILES)
    return used.bytes >= many_bytes or used.files >= many_files
