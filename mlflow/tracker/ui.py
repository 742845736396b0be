"""Starting the MLflow UI on loopback."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from importlib.metadata import entry_points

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
    port = _free(USUAL_PORT) or _free(0) if port is None else _require_free(port)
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


def _require_free(port: int) -> int:
    if not (free := _free(port)):
        raise TrackingError(f"port {port} is in use or not allowed; choose another with --port")
    return free


def _answers(port: int) -> bool:
    connection = HTTPConnection(HOST, port, timeout=2)
    try:
        connection.request("GET", "/health")
        return connection.getresponse().status == 200
    except OSError:
        return False
    finally:
        connection.close()
