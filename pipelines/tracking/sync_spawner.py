"""Starting sync processes quickly.

Importing MLflow takes seconds. So one process does that, and forks a sync process for each study
that a program runs. It ends with that program.
"""

import gc
import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress

# One that a program has started, with the socket to it.
_running: "list[tuple[subprocess.Popen[bytes], socket.socket]]" = []
_starting = threading.Lock()


def start_early() -> None:
    """Begin to import MLflow, so that this goes on beside the caller's own imports."""
    with _starting:
        if not _running or _running[0][0].poll() is not None:
            _running[:] = [_start()]


def spawn() -> socket.socket:
    """Return a connection to a new sync process."""
    ours, theirs = socket.socketpair()
    start_early()
    with theirs:
        socket.send_fds(_running[0][1], [b"+"], [theirs.fileno()])
    return ours


def _start() -> "tuple[subprocess.Popen[bytes], socket.socket]":
    ours, theirs = socket.socketpair()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=theirs.fileno(),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
    return process, ours


def _serve() -> None:
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.SIG_IGN)  # it must live to show that the study was stopped
    os.nice(5)  # runs come first
    gc.disable()  # imports leave no garbage, and go faster so
    from shoptune.pipelines.tracking import sync_worker

    sync_worker.warm_up()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that none stays as a zombie
    requests = socket.socket(fileno=sys.stdin.fileno())
    while connections := socket.recv_fds(requests, 1, 1)[1]:
        if os.fork() == 0:
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            with suppress(BaseException):
                sync_worker.serve(socket.socket(fileno=connections[0]))
            os._exit(0)
        os.close(connections[0])
    os._exit(0)


if __name__ == "__main__":
    _serve()
