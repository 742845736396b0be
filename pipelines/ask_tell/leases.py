"""Who has which open trial, and for how long."""

import json
import os
import socket
import threading
import time
from collections.abc import Collection
from functools import cache
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import psutil

from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tuning.core.trial import Trial

WEEK = 7 * 24 * 3600


class Lease(NamedTuple):
    """A trial that was handed out. Times are seconds since 1970.

    Attributes:
        worker: The name that its holder gave, if any.
        process: The thread that holds it, unless that was a command which ended at once.
    """

    trial: int
    worker: str | None
    process: str | None
    since: float
    until: float


class Leases:
    """One worker's view of a ledger's leases. The caller must hold the ledger's lock.

    Args:
        worker: Its name. Without one it is known by its thread, if it `stays` to make its runs.
        seconds: After so long, a trial that it got may go to another.
        holding: The open trials that it knows of. It gets its other ones again.
    """

    def __init__(
        self,
        ledger: Ledger,
        worker: str | None,
        seconds: float,
        *,
        stays: bool,
        holding: Collection[int] = (),
    ) -> None:
        self._ledger, self._worker, self._seconds = ledger, worker, seconds
        self._process = _this_thread() if stays else None
        self._left_open = {each.trial for each in self.open() if self._is_own(each)}
        self._left_open.difference_update(holding)

    def open(self) -> list[Lease]:
        """List the leases of the trials that have no result."""
        first = next(iter(self._ledger.history.open), None)
        rows = self._ledger.select("SELECT * FROM leases WHERE trial >= ?", first)
        return [Lease(*row) for row in rows if row[0] in self._ledger.history.open]

    def of(self, trial: int) -> Lease | None:
        rows = self._ledger.select("SELECT * FROM leases WHERE trial = ?", trial)
        return Lease(*rows[0]) if rows else None

    def take(self) -> Trial | None:
        """Lease the first trial that this worker had left open, or else that nobody holds."""
        trials, leases = self._ledger.history.open, self.open()
        own = [
            each.trial for each in leases if each.trial in self._left_open and self._is_own(each)
        ]
        held = {each.trial for each in leases if self._is_held(each)}
        number = next(chain(own, (each for each in trials if each not in held)), None)
        if number is None:
            return None
        self._left_open.discard(number)
        now = time.time()
        lease = Lease(number, self._worker, self._process, now, now + self._seconds)
        self._ledger.execute("REPLACE INTO leases VALUES (?, ?, ?, ?, ?)", [lease])
        return trials[number]

    def release(self, trial: int) -> None:
        self._set_ends({trial: 0})

    def renew(self, trials: Collection[int]) -> list[int]:
        """Let the worker keep those of some trials that are still its own, and return them."""
        own = [
            each.trial
            for each in self.open()
            if each.trial in trials and each.until and self._is_own(each)
        ]
        self._set_ends(dict.fromkeys(own, time.time() + self._seconds))
        return own

    def forgive_outage(self, seconds: float) -> None:
        """Give all workers some seconds to come back after an outage, or their lease if less."""
        now, held = time.time(), (each for each in self.open() if each.until)
        self._set_ends({e.trial: max(e.until, now + min(seconds, e.until - e.since)) for e in held})

    def _set_ends(self, ends: dict[int, float]) -> None:
        rows = [(until, trial) for trial, until in ends.items()]
        self._ledger.execute("UPDATE leases SET until = ? WHERE trial = ?", rows)

    def _is_own(self, lease: Lease) -> bool:
        if self._worker or lease.worker:
            return lease.worker == self._worker
        return lease.process is not None and lease.process == self._process

    def _is_held(self, lease: Lease) -> bool:
        """A worker with a name may come back, but one without has gone with its process."""
        is_abandoned = not lease.worker and lease.process and _has_ended(lease.process)
        return time.time() < lease.until and not is_abandoned


def _this_thread() -> str:
    return json.dumps([_host(), os.getpid(), _start_of(os.getpid()), threading.get_ident()])


def _has_ended(thread: str) -> bool:
    """Whether a thread is known to have ended, which only its own host can see."""
    host, pid, started, ident = json.loads(thread)
    if host != _host():
        return False
    if _start_of(pid) != started:
        return True
    return pid == os.getpid() and all(each.ident != ident for each in threading.enumerate())


@cache
def _host() -> str:
    """Containers may share a name, but do not see each other's processes."""
    namespace = Path("/proc/self/ns/pid")
    return f"{socket.gethostname()} {namespace.readlink() if namespace.exists() else ''}"


def _start_of(pid: int) -> float | None:
    """Return how long after booting a process began, which no change of the clock moves."""
    try:
        process = psutil.Process(pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return None
        return round(float(process.create_time() - psutil.boot_time()), 2)
    except psutil.Error:
        return None
