"""Going on when nobody reads standard output or standard error any more."""

import errno
import os
import stat
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TextIO

_READER_IS_GONE = (errno.EPIPE, errno.ECONNRESET, errno.EBADF)


class _Guards:
    """Several threads may run studies. The first puts the guards up, and the last removes them."""

    lock, users, removal = threading.Lock(), 0, ExitStack()


@contextmanager
def unbreakable_streams() -> Iterator[None]:
    """Drop what is printed to a stream whose reader has gone, or that is closed.

    Standard error may fail in any way. Standard output holds results, so a full disk under it is
    still an error.
    """
    with _Guards.lock:
        if not _Guards.users:
            _fill_closed_descriptors()
            _Guards.removal.enter_context(_guarded("stdout", _has_no_reader))
            _Guards.removal.enter_context(_guarded("stderr", lambda *_: True))
        _Guards.users += 1
    try:
        yield
    finally:
        with _Guards.lock:
            _Guards.users -= 1
            if not _Guards.users:
                _Guards.removal.close()


def _fill_closed_descriptors() -> None:
    """Otherwise the next file or socket would get the number, and with it what libraries print."""
    while (lowest := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(lowest, True)
    os.close(lowest)


@contextmanager
def _guarded(name: str, is_harmless: Callable[[TextIO, OSError], bool]) -> Iterator[None]:
    """Guard the stream's own methods, since log handlers and targets may hold the stream."""
    stream = getattr(sys, name)
    if stream is None or getattr(stream, "closed", False):
        with Path(os.devnull).open("w", errors="replace") as nowhere:
            setattr(sys, name, nowhere)
            try:
                yield
            finally:
                setattr(sys, name, stream)
        return
    if not all(hasattr(stream, needed) for needed in ("__dict__", "write", "flush")):
        yield
        return
    write, flush, attributes = stream.write, stream.flush, vars(stream)
    before = {method: attributes[method] for method in ("write", "flush") if method in attributes}

    def guarded_write(text: str) -> int:
        try:
            write(text)
        except OSError as error:
            if not is_harmless(stream, error):
                raise
        return len(text)

    def guarded_flush() -> bool:
        try:
            flush()
        except OSError as error:
            if not is_harmless(stream, error):
                raise
            return False
        return True

    attributes.update(write=guarded_write, flush=guarded_flush)
    try:
        yield
    finally:
        del attributes["write"], attributes["flush"]
        attributes.update(before)
        with suppress(OSError, ValueError):
            if not guarded_flush():
                _lead_nowhere(stream)


def _has_no_reader(stream: TextIO, error: OSError) -> bool:
    if error.errno == errno.EIO:  # of a terminal that has hung up, or else of a failing disk
        return stat.S_ISCHR(os.fstat(stream.fileno()).st_mode)
    return error.errno in _READER_IS_GONE


def _lead_nowhere(stream: TextIO) -> None:
    """Python exits with 120 if it cannot get rid of what is left in a stream's buffer."""
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
