"""Keeping a sync process beside a study."""

import json
import logging
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from shoptune.pipelines.fork_server import SYNC_SERVER
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.tracking.run_ids import NO_STORE
from shoptune.tracker.passwords import without_password
from shoptune.tracker.settings import TrackingError

NOTICE_SECONDS = 3
# How long the process may take to show that a study was stopped.
STOP_SECONDS = 8
# How long a process that nobody waits for follows a ledger.
FOLLOW_SECONDS = 15
# In place of a log level, this marks the process's last message: an error, or None.
RESULT = 0

log = logging.getLogger(__name__)


@contextmanager
def background_sync(
    folder: Path, uri: str, *, insist: bool = False, home: Path | None = None
) -> Iterator[None]:
    """Copy a ledger to MLflow while the block runs, and wait at its end for the rest.

    Args:
        insist: A store that is out of reach is an error, and not only worth a warning.
        home: The study's folder, if `folder` is a temporary copy of it.
    """

    if uri == NO_STORE:
        yield
        return

    def finish() -> None:
        if problem := sync.finish():
            problem = f"MLflow at {without_password(uri)} lags behind: {problem}"
            if insist:
                raise TrackingError(problem)
            log.warning(
                "%s\nNo run is lost. To bring MLflow up to date: shoptune sync %s", problem, folder
            )

    with closing(_SyncProcess(folder, home or folder, uri)) as sync:
        try:
            yield
        except KeyboardInterrupt:
            sync.stop()
            raise
        except Exception:
            finish()
            raise
        finish()


def sync_soon(ledger: Ledger, uri: str, seconds: float = FOLLOW_SECONDS) -> None:
    """Have a process follow a ledger for some seconds, unless one does. Nobody waits for it."""
    if uri != NO_STORE and time.time() > ledger.metadata.followed_until:
        ledger.update_metadata(followed_until=time.time() + seconds)
        with SYNC_SERVER.connect() as connection, suppress(OSError):
            connection.sendall(f"{_request(ledger.folder, ledger.folder, uri, True)}\n".encode())


def _request(folder: Path, home: Path, uri: str, detached: bool = False) -> str:
    folders = [str(each.absolute()) for each in (folder, home, Path.cwd())]
    return json.dumps([*folders, uri, {**os.environ}, detached])


class _SyncProcess:
    """Our end of the connection that `sync_worker` describes."""

    def __init__(self, folder: Path, home: Path, uri: str) -> None:
        self._connection = SYNC_SERVER.connect()
        self._error: str | None = "its process ended without a message"
        self._send(_request(folder, home, uri))
        self._relay = threading.Thread(target=self._relay_messages, daemon=True)
        self._relay.start()

    def finish(self) -> str | None:
        """Wait until the process has caught up, or else return why it could not."""
        self._send("")
        self._relay.join(NOTICE_SECONDS)
        if self._relay.is_alive():
            log.info("Waiting for MLflow to catch up.")
        while self._relay.is_alive():  # with Polars imported, Ctrl-C would not end a plain `join`
            self._relay.join(1)
        return self._error

    def stop(self) -> None:
        with suppress(OSError):
            self._connection.shutdown(socket.SHUT_WR)
        self._relay.join(STOP_SECONDS)

    def close(self) -> None:
        with suppress(OSError):
            self._connection.shutdown(socket.SHUT_RDWR)
        self._relay.join()
        self._connection.close()

    def _send(self, line: str) -> None:
        with suppress(OSError):
            self._connection.sendall(f"{line}\n".encode())

    def _relay_messages(self) -> None:
        said = set()
        with suppress(OSError), self._connection.makefile("rb") as lines:
            for level, message in map(json.loads, lines):
                if level == RESULT:
                    self._error = message
                elif message not in said:
                    said.add(message)
                    log.log(level, "%s", message)
