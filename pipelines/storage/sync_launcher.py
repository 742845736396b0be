"""Keeping a mirror process beside a study."""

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
def mirroring(folder: Path, uri: str, *, insist: bool = False) -> Iterator[None]:
    """Mirror a ledger while the block runs, and wait at its end until MLflow has it all.

    A store that is out of reach earns a warning, or with `insist` an error.
    """
    mirror = subprocess.Popen(
        [sys.executable, "-P", "-m", "shoptune.pipelines.storage.sync_worker", str(folder)],
        env=os.environ | {"MLFLOW_TRACKING_URI": uri},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,
    )
    assert mirror.stdin is not None
    assert mirror.stdout is not None
    with mirror:
        try:
            yield
            with suppress(BrokenPipeError):
                mirror.stdin.write(b"\n")
            try:
                mirror.wait(NOTICE_SECONDS)
            except subprocess.TimeoutExpired:
                log.info("Waiting for MLflow to catch up.")
            said = mirror.stdout.read().decode(errors="replace").strip()
            if mirror.wait():
                problem = f"MLflow at {without_password(uri)} lags behind: {said}"
                if insist:
                    raise TrackingError(problem)
                log.warning(
                    "%s\nThe ledger has every run. To catch up: shoptune sync %s", problem, folder
                )
        finally:
            mirror.kill()
