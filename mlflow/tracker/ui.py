"""Starting the MLflow UI on loopback."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPConnection
from importlib.metadata import entry_points

from filelock import FileLock, Timeout
from platformdirs import user_cache_path

from shoptune.tracker import ui_app
from shoptune.tracker.passwords import hide_passwords
from shoptune.tracker.settings import QUIET, TrackingError, openable

HOST = "127.0.0.1"
USUAL_PORT = 5000
START_SECONDS = 120


@contextmanager
def serving(uri: str, port: int | None = None) -> Iterator[tuple[str, "subprocess.Popen[bytes]"]]:
    """Serve a store until the block ends, and yield the address with the server's process.

    Without a port it takes 5000, or any free one if that is in use.
    """
    with _claimed(port) as free, _serving(uri, free) as started:
        yield started


@contextmanager
def _claimed(port: int | None) -> Iterator[int]:
    """A server takes seconds to open its port, so a lock keeps a second one from choosing it."""
    wanted = USUAL_PORT if port is None else port
    with ExitStack() as stack:
        try:
            folder = user_cache_path("shoptune", ensure_exists=True)
            stack.enter_context(FileLock(folder / f"port-{wanted}.lock", timeout=0))
            free = _free(wanted)
        except Timeout:
            free = 0 if wanted else _free(0)
        except OSError:
            free = _free(wanted)
        if not free and port is not None:
            raise TrackingError(f"port {port} is in use or not allowed; choose another with --port")
        yield free or _free(0)


@contextmanager
def _serving(uri: str, port: int) -> Iterator[tuple[str, "subprocess.Popen[bytes]"]]:
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--host", HOST, "--port", str(port)]
    if entry_points(group="mlflow.app", name=ui_app.NAME):  # an older editable install lacks it
        command += ["--app-name", ui_app.NAME]
    from shoptune.tracker.client import open_client

    open_client(uri)  # refuses a store that the server would migrate
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile() as output:
        server = subprocess.Popen(
            [*command, "--workers", "1"],
            env=os.environ | QUIET | {"MLFLOW_BACKEND_STORE_URI": openable(uri)},
            cwd=scratch,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        # This ends the server's processes once our end of its pipe closes, even if we are killed.
        guard = f"read _; kill -s KILL -- -{server.pid}"
        with (
            server,
            subprocess.Popen(
                ["sh", "-c", guard],
                stdin=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            ),
        ):
            deadline = time.monotonic() + START_SECONDS
            while not _answers(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    output.seek(0)
                    said = hide_passwords(output.read().decode(errors="replace"), uri)[-2000:]
                    raise TrackingError(f"the MLflow server did not start:\n{said}")
                time.sleep(0.2)
            yield f"http://{HOST}:{port}", server


def wait_for(server: "subprocess.Popen[bytes]") -> None:
    """Polars, which MLflow imports if it can, keeps Ctrl-C from ending a plain `wait`."""
    while server.poll() is None:
        time.sleep(0.2)


def _free(port: int) -> int:
    """Return the port if it is free, any free port for 0, and otherwise 0."""
    with socket.socket() as probe, suppress(OSError, OverflowError):
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        probe.bind((HOST, port))
        return int(probe.getsockname()[1])
    return 0


def _answers(port: int) -> bool:
    connection = HTTPConnection(HOST, port, timeout=2)
    try:
        connection.request("GET", "/health")
        return connection.getresponse().status == 200
    except OSError:
        return False
    finally:
        connection.close()
