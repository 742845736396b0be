"""Keeping a sync process beside a study."""

import json
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from shoptune.tracker.passwords import without_password
from shoptune.tracker.settings import TrackingError

NOTICE_SECONDS = 3
# How long the process may take to show that a study was stopped.
STOP_SECONDS = 8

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

    def finish() -> None:
        if problem := sync.finish():
            problem = f"MLflow at {without_password(uri)} lags behind: {problem}"
            if insist:
                raise TrackingError(problem)
            log.warning(
                "%s\nThe ledger has every run. To catch up: shoptune sync %s", problem, folder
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


class _SyncProcess:
    def __init__(self, folder: Path, home: Path, uri: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.sync_worker", str(folder), str(home)],
            env=os.environ | {"SHOPTUNE_STORE": uri},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )
        assert self._process.stdin is not None
        self._input, self._error = self._process.stdin, "its process ended without a word"
        self._relay = threading.Thread(target=self._relay_messages, daemon=True)
        self._relay.start()

    def finish(self) -> str | None:
        """Wait until it has caught up, or else return why it could not."""
        with suppress(BrokenPipeError):
            self._input.write(b"\n")
        self._relay.join(NOTICE_SECONDS)
        if self._relay.is_alive():
            log.info("Waiting for MLflow to catch up.")
            self._relay.join()
        return self._error if self._process.wait() else None

    def stop(self) -> None:
        self._input.close()
        self._relay.join(STOP_SECONDS)

    def close(self) -> None:
        with self._process:
            self._process.kill()
            self._relay.join()

    def _relay_messages(self) -> None:
        assert self._process.stdout is not None
        said = set()
        for line in self._process.stdout:
            with suppress(ValueError, TypeError):  # a library has printed something
                level, message = json.loads(line)
                if level >= logging.ERROR:
                    self._error = message
                elif message not in said:
                    said.add(message)
                    log.log(level, "%s", message)
