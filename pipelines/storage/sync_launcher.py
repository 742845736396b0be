"""Keeping a sync process beside a study."""

import logging
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from shoptune.tracker.settings import TrackingError, without_password

NOTICE_SECONDS = 3

log = logging.getLogger(__name__)


@contextmanager
def background_sync(folder: Path, uri: str, *, insist: bool = False) -> Iterator[None]:
    """Copy a ledger to MLflow while the block runs, and wait at its end for the rest.

    A store that is out of reach earns a warning, or with `insist` an error.
    """
    sync = subprocess.Popen(
        [sys.executable, "-P", "-m", "shoptune.pipelines.storage.sync_worker", str(folder)],
        env=os.environ | {"MLFLOW_TRACKING_URI": uri},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,
    )
    assert sync.stdin is not None
    assert sync.stdout is not None
    with sync:
        try:
            yield
            with suppress(BrokenPipeError):
                sync.stdin.write(b"\n")
            try:
                sync.wait(NOTICE_SECONDS)
            except subprocess.TimeoutExpired:
                log.info("Waiting for MLflow to catch up.")
            said = sync.stdout.read().decode(errors="replace").strip()
            if sync.wait():
                problem = f"MLflow at {without_password(uri)} lags behind: {said}"
                if insist:
                    raise TrackingError(problem)
                log.warning(
                    "%s\nThe ledger has every run. To catch up: shoptune sync %s", problem, folder
                )
        finally:
            sync.kill()
