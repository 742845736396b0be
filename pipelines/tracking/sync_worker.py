"""The process that copies a ledger into MLflow, so that logging holds up no run.

The launcher sends it one line with what to copy. It follows the ledger until another line comes,
and then catches up and exits. If the connection closes instead, the study was stopped: it shows
that in MLflow, and exits within seconds. It answers with a level and a message on each line.
A detached one gets only the first line, and ends by itself.
"""

import json
import logging
import os
import socket
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path

from filelock import FileLock

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.tracking.run_ids import (
    RUN_IDS_FILE,
    MlflowRunIds,
    is_embedded,
    workspace_of,
)
from shoptune.pipelines.tracking.sync import MlflowSync
from shoptune.pipelines.tracking.sync_launcher import RESULT, STOP_SECONDS
from shoptune.tracker.client import load_sql_store, open_client
from shoptune.tracker.embedded import repair
from shoptune.tracker.passwords import hide_passwords
from shoptune.tracker.settings import (
    SchemaError,
    TrackingError,
    apply_environment,
    sqlite_path,
    use_workspace,
)

POLL_SECONDS = 0.3
RETRY_SECONDS = 3
LEADERS_SECONDS = 1.5
# The pause between updates of the leaders is also so many times what the last one took: in this
# process's own time, and in all.
CPU_FACTOR, WALL_FACTOR = 8, 1.5
# How long a stopped study's backlog is still written.
LAST_BACKLOG_SECONDS = 1
MAX_MESSAGE = 600

log = logging.getLogger("shoptune")


class Session:
    """What the launcher has said of the study."""

    def __init__(self) -> None:
        self.over, self.stopped = threading.Event(), threading.Event()

    def listen(self, lines: Iterable[bytes]) -> None:
        with suppress(OSError):
            for _ in lines:
                self.over.set()
        self.stopped.set()
        self.over.set()
        time.sleep(STOP_SECONDS)
        os._exit(1)

    def linger(self, folder: Path) -> None:
        """Without a launcher to listen to, go by the time that the ledger gives."""
        with suppress(StudyError), Ledger(folder) as ledger:
            while time.time() < ledger.metadata.followed_until:
                time.sleep(POLL_SECONDS)
        self.over.set()


def copy(folder: Path, home: Path, uri: str, session: Session) -> None:
    """Copy until the session is over. A store that fails is tried again, for the last time then."""
    with (
        FileLock(folder / f"{RUN_IDS_FILE}.lock"),
        Ledger(folder) as ledger,
        MlflowRunIds(ledger, uri) as run_ids,
    ):
        board = Leaderboard(ledger)
        use_workspace(workspace_of(ledger.metadata))
        while True:
            last_try = session.over.is_set()
            try:
                if (store := sqlite_path(uri)) and is_embedded(store):
                    repair(store)
                open_client(uri)
                sync = MlflowSync(ledger, board, run_ids, uri, home)
                _follow(sync, session)
                _finish(sync, session)
            except SchemaError as error:  # it would be the same the next time
                if not session.over.is_set():
                    log.warning("MLflow will get no runs for now: %s.", error)
                raise
            except Exception:
                if last_try or session.stopped.is_set():
                    raise
                session.over.wait(RETRY_SECONDS)
            else:
                return


def _follow(sync: MlflowSync, session: Session) -> None:
    due = 0.0
    while not session.over.is_set():
        if (began := time.monotonic()) >= due:
            cpu = time.process_time()
            sync.write_leaders(session_over=False)
            wall, cpu = time.monotonic() - began, time.process_time() - cpu
            due = began + wall + max(LEADERS_SECONDS, CPU_FACTOR * cpu, WALL_FACTOR * wall)
        if not sync.write_backlog(session_over=False):
            session.over.wait(POLL_SECONDS)


def _finish(sync: MlflowSync, session: Session) -> None:
    sync.write_leaders(session_over=True)
    deadline = time.monotonic() + LAST_BACKLOG_SECONDS
    while sync.write_backlog(session_over=True):
        if session.stopped.is_set() and time.monotonic() > deadline:
            return
    if sync.refused:
        key, error = next(iter(sync.refused.items()))
        raise TrackingError(
            f"it refused {len(sync.refused):,} of the study's entries, and has all others. One of "
            f"them is {key}: {error}"
        )


class _ToLauncher(logging.Handler):
    def __init__(self, connection: socket.socket, uri: str) -> None:
        super().__init__()
        self._connection, self._uri = connection, uri

    def emit(self, record: logging.LogRecord) -> None:
        self.send(record.levelno, record.getMessage())

    def send(self, level: int, text: str | None) -> None:
        message = text and " ".join(hide_passwords(text, self._uri).split())[:MAX_MESSAGE]
        with suppress(OSError):  # the study was killed, which is still to be shown
            self._connection.sendall(f"{json.dumps([level, message])}\n".encode())


def warm_up() -> None:
    """Do what all sync processes can share."""
    load_sql_store()


def serve(connection: socket.socket) -> None:
    lines, session = connection.makefile("rb"), Session()
    folder, home, current_folder, uri, environment, detached = json.loads(lines.readline())
    os.chdir(current_folder)
    os.environ.clear()
    os.environ.update(environment)
    apply_environment()
    launcher = _ToLauncher(connection, uri)
    log.handlers, log.propagate = [launcher], False
    log.setLevel(logging.INFO)
    wait = partial(session.linger, Path(folder)) if detached else partial(session.listen, lines)
    threading.Thread(target=wait, daemon=True).start()
    try:
        copy(Path(folder), Path(home), uri, session)
    except Exception as error:
        launcher.send(RESULT, str(error) or repr(error))
    else:
        launcher.send(RESULT, None)
