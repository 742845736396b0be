"""The process that copies a ledger into MLflow, so that logging holds up no run.

It follows the ledger until a line comes on standard input, and then catches up and exits. If its
input closes instead, the study was stopped: it shows that in MLflow, and exits within seconds.
What it has to say goes to standard output, as a JSON list of level and message on each line.
"""

import gc
import json
import logging
import os
import sys
import threading
import time
from pathlib import Path

from filelock import FileLock

from shoptune.pipelines.storage.leaderboard import Leaderboard
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.mlflow_ids import RUN_IDS_FILE, MlflowRunIds, is_embedded
from shoptune.pipelines.storage.mlflow_sync import MlflowSync
from shoptune.pipelines.storage.sync_launcher import STOP_SECONDS
from shoptune.tracker.client import open_client
from shoptune.tracker.embedded import repair
from shoptune.tracker.passwords import hide_passwords
from shoptune.tracker.settings import TrackingError, sqlite_path

POLL_SECONDS = 0.3
RETRY_SECONDS = 3
LEADERS_SECONDS = 1.5
# The pause between updates of the leaders is also so many times what the last one took: in this
# process's own time, and in all.
CPU_FACTOR, WALL_FACTOR = 8, 1.5
# How long a stopped study's backlog is still written.
LAST_BACKLOG_SECONDS = 1

log = logging.getLogger("shoptune")


class Session:
    """What the launcher has said of the study."""

    def __init__(self) -> None:
        self.over, self.stopped = threading.Event(), threading.Event()

    def listen(self) -> None:
        while os.read(sys.stdin.fileno(), 1):
            self.over.set()
        self.stopped.set()
        self.over.set()
        time.sleep(STOP_SECONDS)
        os._exit(1)


def copy(folder: Path, home: Path, uri: str, session: Session) -> None:
    """Copy until the session is over. A store that fails is tried again, for the last time then."""
    with (
        FileLock(folder / f"{RUN_IDS_FILE}.lock"),
        Ledger(folder) as ledger,
        MlflowRunIds(ledger, uri) as run_ids,
    ):
        board = Leaderboard(ledger)
        while True:
            last_try = session.over.is_set()
            try:
                if (store := sqlite_path(uri)) and is_embedded(store):
                    repair(store)
                open_client(uri)
                sync = MlflowSync(ledger, board, run_ids, uri, home)
                _follow(sync, session)
                _finish(sync, session)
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
            f"it has all else, but refused {len(sync.refused):,} of the study's entries, "
            f"such as {key}: {error}"
        )


class _ToLauncher(logging.Handler):
    def __init__(self, uri: str) -> None:
        super().__init__()
        self._uri = uri

    def emit(self, record: logging.LogRecord) -> None:
        message = " ".join(hide_passwords(record.getMessage(), self._uri).split())[:600]
        try:
            print(json.dumps([record.levelno, message]), flush=True)
        except BrokenPipeError:  # the study was killed, which is still to be shown
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _main(folder: str, home: str) -> None:
    uri, session = os.environ["SHOPTUNE_STORE"], Session()
    log.handlers, log.propagate = [_ToLauncher(uri)], False
    log.setLevel(logging.INFO)
    gc.freeze()  # or each full collection would go through all that MLflow has imported
    gc.set_threshold(50_000)
    os.nice(5)  # runs come first
    threading.Thread(target=session.listen, daemon=True).start()
    try:
        copy(Path(folder), Path(home), uri, session)
    except Exception as error:
        log.error("%s", str(error) or repr(error))
        os._exit(1)
    os._exit(0)


if __name__ == "__main__":
    _main(*sys.argv[1:])
