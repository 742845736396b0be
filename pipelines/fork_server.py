"""Starting processes quickly that need slow imports.

One process makes the imports, and forks another for each connection that it is sent. It ends with
the program that has started it, and with any forks of that.
"""

import gc
import os
import select
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module


class ForkServer:
    """The program's handle on such a process.

    Args:
        module: It has the functions `warm_up()` and `serve(connection)`. The second must end when
            its connection does, as the process ignores the signals that stop the program.
        niceness: By how much its processes yield to others.
    """

    def __init__(self, module: str, *, niceness: int = 0) -> None:
        self._command = [sys.executable, "-P", "-m", __name__, module, str(niceness)]
        self._process: subprocess.Popen[bytes] | None = None
        self._requests: socket.socket | None = None
        self._starting = threading.Lock()

    def start(self) -> socket.socket:
        """Begin the imports, so that they go on beside the caller's own work."""
        with self._starting:
            if self._requests is None or _is_closed(self._requests):
                self._requests, theirs = socket.socketpair()
                with theirs:
                    self._process = subprocess.Popen(
                        self._command,
                        stdin=theirs.fileno(),
                        stdout=subprocess.DEVNULL,
                        stderr=subprocess.DEVNULL,
                        start_new_session=True,
                    )
            return self._requests

    def connect(self) -> socket.socket:
        """Return a connection to a new process."""
        ours, theirs = socket.socketpair()
        with theirs:
            socket.send_fds(self.start(), [b"+"], [theirs.fileno()])
        return ours


# The server of the processes which copy ledgers to MLflow. Runs come before them.
SYNC_SERVER = ForkServer("shoptune.pipelines.tracking.sync_worker", niceness=5)


def _is_closed(requests: socket.socket) -> bool:
    """The server never answers, so all that there can be to read is its end."""
    watch = select.poll()
    watch.register(requests, select.POLLIN)
    return bool(watch.poll(0))


def _serve(name: str, niceness: int) -> None:
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.SIG_IGN)
    os.nice(niceness)
    gc.disable()  # imports leave no garbage, and go faster so
    module = import_module(name)
    module.warm_up()
    gc.freeze()  # or each full collection would go through all that was imported
    gc.set_threshold(50_000)
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that none stays as a zombie
    requests = socket.socket(fileno=sys.stdin.fileno())
    while connections := socket.recv_fds(requests, 1, 1)[1]:
        if os.fork() == 0:
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            os.dup2(sys.stdout.fileno(), requests.fileno())  # or the server's end would not show
            with suppress(BaseException):
                module.serve(socket.socket(fileno=connections[0]))
            os._exit(0)
        os.close(connections[0])
    os._exit(0)


if __name__ == "__main__":
    _serve(sys.argv[1], int(sys.argv[2]))
