"""Telling an outage from failures of configurations, whatever its cause.

A licence server may be down, a disk unmounted, or an installed solver removed. Then all runs fail,
as they may in a bad part of the space. Making a run again shows which it is.
"""

import heapq
import logging
from collections.abc import Sequence
from itertools import takewhile

from shoptune.tuning.core.backend import Backend
from shoptune.tuning.core.history import History
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.trial import Run, Trial
from shoptune.tuning.evaluation.outcome import Outcome, Status, last_line

# Several failures in a row are suspect if their chance, at the rate so far, is below this.
SUSPECT_CHANCE = 0.002
# An outage still lasts if so many earlier good runs, made again, all fail.
CONTROLS = 2

Results = list[tuple[Trial, Outcome]]

log = logging.getLogger(__name__)


class OutageWatch:
    """A back end that holds failures back until another run ends well, or none is under way.

    Args:
        trusts_failures: None is suspect, as in a rerun.

    Attributes:
        fault: Why a run was lost that cannot be made again now, so that the study must stop.
    """

    def __init__(self, backend: Backend[Trial], history: History, *, trusts_failures: bool) -> None:
        self._backend, self._history, self._trusts_failures = backend, history, trusts_failures
        self._streak: Results = []
        # Suspect failures, under the id of the one among them that is being made again.
        self._on_retrial: dict[int, Results] = {}
        self._underway = 0
        self.fault: str | None = None

    @property
    def slots(self) -> int:
        """Trials whose failures are held back are open, and need no worker."""
        return self._backend.slots + len(self._streak) + sum(map(len, self._on_retrial.values()))

    def submit(self, work: Sequence[Trial]) -> None:
        self._underway += len(work)
        self._backend.submit(work)

    def poll(self, *, wait: bool) -> Results:
        ended = self._backend.poll(wait=wait)
        self._underway -= len(ended)
        released: Results = []
        for trial, outcome in ended:
            if outcome.status is Status.LOST:
                self.fault = self.fault or outcome.error
                released.append((trial, outcome))
            elif trial.id in self._on_retrial:
                released += self._after_retrial(trial, outcome)
            elif outcome.status is Status.FAILED and self._history.has_good_run:
                self._streak.append((trial, outcome))
            else:
                released += [*self._end_streak(), (trial, outcome)]
        if self._streak and not (self._underway or released):
            self.fault = self._lasting_outage()
            released = [] if self.fault else self._end_streak()
        if self.fault:
            released += [(trial, outcome.as_lost(self.fault)) for trial, outcome in self._streak]
        return released

    def _is_suspect(self, released: int = 0) -> bool:
        """`released` failures, the last of the history, belong to the streak too."""
        length = len(self._streak) + released
        if self._trusts_failures or length < 2:
            return False
        runs = self._own_runs()
        failed = sum(map(_has_failed, runs)) - released
        rate = (failed + 1) / (len(runs) - released + 2)  # Laplace's rule of succession
        return rate**length < SUSPECT_CHANCE

    def _needs_control(self) -> bool:
        """No run can follow the streak until it is released, and a batch may be a single run."""
        runs = self._own_runs()
        if not any(map(_has_failed, runs)):
            return not self._trusts_failures
        return self._is_suspect(released=len(list(takewhile(_has_failed, reversed(runs)))))

    def _end_streak(self) -> Results:
        """Runs work now. Release the failures, or if they are suspect make one of them again."""
        is_suspect, streak, self._streak = self._is_suspect(), self._streak, []
        if not is_suspect:
            return streak
        trial, _ = streak[len(streak) // 2]
        self._on_retrial[trial.id] = streak
        self.submit([trial])
        return []

    def _after_retrial(self, again: Trial, outcome: Outcome) -> Results:
        failures = self._on_retrial.pop(again.id)
        if outcome.status is Status.FAILED:
            return failures
        cause = last_line(failures[0][1].error or "")
        log.warning(
            "%d runs in a row failed (%s), but one of them works now. All are made again.",
            len(failures),
            cause,
        )
        self.submit([trial for trial, _ in failures if trial is not again])
        lost = [(trial, run.as_lost(f"an outage: {run.error}")) for trial, run in failures]
        return [*lost, (again, outcome)]

    def _lasting_outage(self) -> str | None:
        """Describe the outage, if earlier good runs fail now. No run may be under way."""
        if not self._needs_control():
            return None
        good = (run for run in self._own_runs() if run.outcome.status is Status.OK)
        error = None
        for control in heapq.nsmallest(CONTROLS, good, key=lambda run: run.outcome.seconds):
            if not (error := self._error_of(control.trial)):
                break
        return error and f"all runs fail, even earlier good ones when they are made again ({error})"

    def _error_of(self, control: Trial) -> str | None:
        self._backend.submit([control])
        while not (ended := self._backend.poll(wait=True)):
            pass
        ((_, outcome),) = ended
        has_failed = outcome.status in (Status.FAILED, Status.LOST)
        return last_line(outcome.error or "it failed") if has_failed else None

    def _own_runs(self) -> list[Run]:
        return [run for run in self._history.runs if run.trial.stage is not Stage.REUSED]


def _has_failed(run: Run) -> bool:
    return run.outcome.status is Status.FAILED
