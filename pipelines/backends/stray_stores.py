"""Noticing the store that MLflow makes when a target calls it without naming one."""

import time
from pathlib import Path

# What MLflow creates in the current folder.
DEFAULT_STORES = ("mlflow.db", "mlruns")
# Runs that come faster than this are too short to have called MLflow.
CHECK_SECONDS = 0.005


class StrayStores:
    """Watches the folder in which a target runs. `own` is the study's store, which is no stray."""

    def __init__(self, folder: Path, own: Path | None) -> None:
        paths = [folder.resolve() / name for name in DEFAULT_STORES]
        self._before = {path: _modified(path) for path in paths if path != own}
        self._checked = 0.0

    def warnings(self) -> list[str]:
        """Name the stores that have been written to, each only once."""
        if time.monotonic() - self._checked < CHECK_SECONDS:
            return []
        self._checked = time.monotonic()
        changed = [path for path, before in self._before.items() if _modified(path) != before]
        for path in changed:
            del self._before[path]
        return [
            f"{path} was written to during a run, so the target seems to call MLflow itself. What "
            "a program logs there is no part of the study; give metrics with its cost, and write "
            "files into outdir"
            for path in changed
        ]


def _modified(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return None
