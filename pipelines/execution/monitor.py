"""What goes on beside the loop: the clock, the progress, and the reasons to stop."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from shoptune.pipelines.backends.contenders import ContendersBackend
from shoptune.pipelines.backends.target_backend import TargetBackend
from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.execution import first_runs
from shoptune.pipelines.execution.outage_watch import OutageWatch
from shoptune.pipelines.execution.progress import Progress
from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.stages.budget import runs_allowed
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.metadata import ProgressNote
from shoptune.tuning.core.scheduler import Scheduler
from shoptune.tuning.core.stages import TUNING
from shoptune.tuning.core.strategy import Room
from shoptune.tuning.core.trial import Run
from shoptune.tuning.core.worker_time import added
from shoptune.tuning.errors import NoGoodRunError, RunError

NOTE_SECONDS = 1


@dataclass
class Monitor:
    """Looks at the history after each poll.

    Attributes:
        budget: The study's, if it is in time or steps, so that the planned runs are an estimate.
        expects_failures: Failures are no reason to stop, since the runs that are repeated had them.
    """

    ledger: Ledger
    workload: Workload
    scheduler: Scheduler
    backend: TargetBackend | ContendersBackend
    outages: OutageWatch
    progress: Progress
    budget: Budget | None = None
    expects_failures: bool = False

    def __post_init__(self) -> None:
        metadata, history = self.ledger.metadata, self.ledger.history
        self._seconds_before, self._tuning_since = metadata.tuning_seconds, math.inf
        self._worker_time_before = metadata.worker_time
        self._runs, self._steps = len(history.runs), len(history.steps)
        self._noted, self._noted_stage = 0.0, ""

    def tuning_seconds(self) -> float:
        """Return the wall time of tuning in all sessions, start-ups apart."""
        return self._seconds_before + max(time.monotonic() - self._tuning_since, 0)

    def observe(self) -> None:
        history = self.ledger.history
        runs, self._runs = history.runs[self._runs :], len(history.runs)
        step_has_ended, self._steps = len(history.steps) > self._steps, len(history.steps)
        self._keep_time(runs)
        self.progress.stage = self.scheduler.stage
        if runs:
            if self.budget:
                self.progress.expect_tuning(self._expected_runs(self.budget))
            self.progress.advance(len(runs))
        is_due = runs and time.monotonic() - self._noted > NOTE_SECONDS
        if step_has_ended or is_due or self.progress.stage != self._noted_stage:
            self._note_progress()
        if self.outages.fault:
            raise RunError(
                f"the study has stopped, because {self.outages.fault}. No run that this may have "
                "touched counts. Once that is put right, the same command resumes"
            )
        if runs and not self.expects_failures and first_runs.is_hopeless(history, self.workload):
            raise NoGoodRunError

    def _expected_runs(self, budget: Budget) -> int:
        """Estimate how many tuning runs the budget pays for, at the pace so far."""
        history = self.ledger.history
        runs = runs_allowed(budget, history, Room(seconds=self.tuning_seconds()))
        if not budget.steps:
            return runs
        if self.scheduler.done or self.scheduler.stage not in TUNING:
            return history.tuning_runs
        steps_a_run = history.tuning_steps / max(history.tuning_runs, 1)
        return min(
            runs, int(budget.steps / (steps_a_run or self.workload.target.anytime.steps or 1))
        )

    def _keep_time(self, new_runs: Sequence[Run]) -> None:
        """The clock starts with the first tuning run that ends, and stops for other stages."""
        if self.scheduler.done or self.scheduler.stage not in TUNING:
            self._seconds_before, self._tuning_since = self.tuning_seconds(), math.inf
        elif new_runs and self._tuning_since == math.inf:
            seconds = [run.outcome.seconds for run in new_runs]
            took = max(*seconds, sum(seconds) / max(self.backend.slots, 1))
            self._tuning_since = time.monotonic() - took

    def _note_progress(self) -> None:
        """Let other processes see how far the study is."""
        now, self._noted = self.progress, time.monotonic()
        note = ProgressNote(
            stage=now.stage,
            planned=now.total,
            best_so_far=now.leader.config,
            seconds_left=now.seconds_left(),
        )
        self._noted_stage = now.stage
        worker_time = self._worker_time_before
        if in_this_session := self.backend.worker_time():
            worker_time = added(worker_time, in_this_session)
        self.ledger.update_metadata(
            progress=note, worker_time=worker_time, tuning_seconds=self.tuning_seconds()
        )
