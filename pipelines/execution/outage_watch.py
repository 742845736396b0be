"""Telling an outage from failures of configurations, whatever its cause.

A licence server may be down, a disk unmounted, or an installed solver removed. Then all runs fail,
as they may in a bad part of the space. Making an earlier good run again shows which it is.
"""

import heapq
from collections.abc import Sequence

from shoptune.tuning.core.backend import Backend
from shoptune.tuning.core.history import History
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.trial import Trial
from shoptune.tuning.evaluation.outcome import Outcome, Status, last_line

# Several failures in a row are suspect if their chance, at the rate so far, is below this.
SUSPECT_CHANCE = 0.002
# It is an outage if so many earlier good runs, made again, all fail.
CONTROLS = 2


class OutageWatch:
    """A back end that holds failures back until another run ends well, or none is under way."""

    def __init__(self, backend: Backend[Trial], history: History) -> None:
        self._backend, self._history = backend, history
        self._held: list[tuple[Trial, Outcome]] = []
        self._underway = 0

    @property
    def slots(self) -> int:
        return self._backend.slots + len(self._held)  # those are open, and need no worker

    def submit(self, work: Sequence[Trial]) -> None:
        self._underway += len(work)
        self._backend.submit(work)

    def poll(self, *, wait: bool) -> list[tuple[Trial, Outcome]]:
        ended = self._backend.poll(wait=wait)
        self._underway -= len(ended)
        released: list[tuple[Trial, Outcome]] = []
        for trial, outcome in ended:
            self._held.append((trial, outcome))
            if outcome.status is not Status.FAILED or not self._history.has_good_run:
                released += self._held
                self._held = []
        if not self._underway and not released:
            released, self._held = self._judged(self._held), []
        if causes := [run.error for _, run in released if run.status is Status.LOST]:
            return [(t, r.as_lost(str(causes[0])) if r.failed else r) for t, r in released]
        return released

    def _judged(self, failures: list[tuple[Trial, Outcome]]) -> list[tuple[Trial, Outcome]]:
        if len(failures) < 2:
            return failures
        runs = [run for run in self._history.runs if run.trial.stage is not Stage.REUSED]
        failed = sum(run.outcome.status is Status.FAILED for run in runs)
        rate = (failed + 1) / (len(runs) + 2)  # Laplace's rule of succession
        if rate ** len(failures) >= SUSPECT_CHANCE:
            return failures
        good = (run for run in runs if run.outcome.status is Status.OK)
        error = None
        for control in heapq.nsmallest(CONTROLS, good, key=lambda run: run.outcome.seconds):
            if not (error := self._error_of(control.trial)):
                break
        if not error:
            return failures
        cause = f"all runs fail, even earlier good ones when they are made again ({error})"
        return [(trial, outcome.as_lost(cause)) for trial, outcome in failures]

    def _error_of(self, control: Trial) -> str | None:
        self._backend.submit([control])
        while not (ended := self._backend.poll(wait=True)):
            pass
        ((_, outcome),) = ended
        has_failed = outcome.status in (Status.FAILED, Status.LOST)
        return last_line(outcome.error or "it failed") if has_failed else None
