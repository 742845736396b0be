"""A study that hands out trials and takes their results, for any number of processes."""

import logging
import math
import os
import threading
import time
import weakref
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from shoptune.pipelines.ask_tell.leases import Lease, Leases
from shoptune.pipelines.ask_tell.told import outcome_told, require_same_result
from shoptune.pipelines.ask_tell.trial import Trial
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.execution.first_runs import is_hopeless
from shoptune.pipelines.execution.locking import locked, writing_to
from shoptune.pipelines.formatting import count, listed
from shoptune.pipelines.inputs.loader import StudySource
from shoptune.pipelines.results.finalize import conclude_study
from shoptune.pipelines.results.study_result import StudyResult
from shoptune.pipelines.storage.jobs import job_of
from shoptune.pipelines.storage.metadata import ProgressNote
from shoptune.pipelines.study import Study
from shoptune.pipelines.tracking.run_ids import NO_STORE, remember_store
from shoptune.pipelines.tracking.sync_launcher import background_sync, sync_soon
from shoptune.pipelines.workflows.checked_study import NO_FOLDER, CheckedStudy, check_study
from shoptune.pipelines.workflows.tune_options import TuneOptions
from shoptune.tuning.core import trial as core
from shoptune.tuning.core.history import History
from shoptune.tuning.core.scheduler import Scheduler
from shoptune.tuning.core.stages import REUSED_STEP, Stage
from shoptune.tuning.core.strategy import Room
from shoptune.tuning.errors import NoGoodRunError
from shoptune.tuning.evaluation.outcome import Outcome

if TYPE_CHECKING:
    import pandas as pd

# Another process may be planning a round, or writing the report.
PATIENCE_SECONDS = 600

log = logging.getLogger(__name__)


class ExternalStudy:
    """Each call locks the folder, catches up with the ledger, and leaves all that it did there.

    Args:
        worker: With `lease` and `stays`, as for `Leases`.
        concludes: The call that ends the study writes its results. Otherwise `result` does.
    """

    def __init__(
        self,
        checked: CheckedStudy,
        *,
        worker: str | None,
        lease: float,
        stays: bool,
        concludes: bool = True,
    ) -> None:
        self.checked, self._concludes = checked, concludes
        require_external(checked.study)
        require_lease(lease)
        self._thread_lock, self._pid = threading.RLock(), os.getpid()
        self._scheduler: Scheduler | None = None
        self._basis: object = None
        in_memory = checked.folder == NO_FOLDER
        self._folder = None if in_memory else checked.folder.absolute()
        with writing_to(self._folder, PATIENCE_SECONDS) if self._folder else nullcontext():
            self._ledger = replace(checked, folder=self._folder or NO_FOLDER).open_ledger()
            weakref.finalize(self, self._ledger.close)
            given = NO_STORE if in_memory else checked.options.tracking_uri
            self._uri = remember_store(self._ledger, given)
            self._leases = Leases(self._ledger, worker, lease, stays=stays)

    @property
    def is_new(self) -> bool:
        """Whether no trial had been asked for, as of the last call."""
        return all(trial.stage is Stage.REUSED for trial in self._ledger.history.trials)

    def leases_of(self, worker: str | None, lease: float, holding: Collection[int] = ()) -> Leases:
        """Return the view of a worker in another process, for whom this one acts."""
        return Leases(self._ledger, worker, lease, stays=False, holding=holding)

    @property
    def history(self) -> History:
        """The study's history, as of the last call."""
        return self._ledger.history

    def is_done(self) -> bool:
        with self._turn() as scheduler:
            return self._advance(scheduler)

    def ask(self, leases: Leases | None = None) -> Trial | None:
        leases = leases or self._leases
        with self._turn() as scheduler:
            trial = leases.take()
            if trial is None and not self._advance(scheduler, always=True):
                trial = leases.take()
            if trial is None:
                return None
            self._announce(scheduler)
            return self._as_public(trial)

    def tell(
        self, number: int, told: object, seconds: float | None, seed: int | None = None
    ) -> None:
        if seconds is not None and not 0 <= seconds < math.inf:
            raise StudyError(f"seconds must be at least 0, not {seconds}")
        with self._turn() as scheduler:
            trial, lease = self._handed_out(number, seed)
            outcome = outcome_told(self.checked.study, trial, told)
            if earlier := scheduler.history.run_of(trial):
                require_same_result(trial, earlier.outcome, outcome)
                return
            for warning in outcome.log.warnings:
                log.warning("%s.", warning)
            outcome.seconds = max(time.time() - lease.since, 0) if seconds is None else seconds
            outcome.started, outcome.node = lease.since, lease.worker or ""
            scheduler.tell([(trial, outcome)])
            if is_hopeless(scheduler.history, self.checked.workload):
                log.warning("Every run so far has failed. If the cause lies elsewhere, start anew.")
            self._announce(scheduler)
            self._advance(scheduler)

    def release(self, number: int, seed: int | None = None, worker: str | None = None) -> None:
        """If a `worker` is named, a trial that has gone to another is left as it is."""
        with self._turn() as scheduler:
            trial, lease = self._handed_out(number, seed)
            if worker not in (None, lease.worker):
                return
            if scheduler.history.run_of(trial):
                raise StudyError(f"trial {number} has a result already, and a result is final")
            if lease.until:
                lost = Outcome(started=lease.since).as_lost("it was given back without a result")
                scheduler.tell([(trial, lost)])
                self._leases.release(number)

    def add(self, table: "str | PathLike[str] | pd.DataFrame") -> int:
        """Record those of some earlier runs that are new, and return how many that are."""
        from shoptune.pipelines.ask_tell.earlier_runs import read_runs  # it imports pandas

        runs = read_runs(table, self.checked.study)
        with self._turn() as scheduler:
            history = scheduler.history
            known = {run.trial.key: run.outcome for run in history.in_order([Stage.REUSED])}
            new = [(wanted, run) for wanted, run in runs if wanted[:2] not in known]
            for wanted, run in runs:
                if known.get((wanted.config, wanted.block), run).cost != run.cost:
                    raise StudyError(
                        f"a run of {wanted.config} was added before with another cost. If these "
                        "are different runs, put all into one table, or give them a column 'seed'"
                    )
            if new and (history.steps or history.checkpoints):
                raise StudyError(
                    "runs can be added only before the first trial is asked for; start a new study"
                )
            if new:
                self._ledger.add_runs(REUSED_STEP, Stage.REUSED, new)
            return len(new)

    def open_trials(self) -> list[Trial]:
        """List the trials that were handed out, and have no result."""
        with self._turn() as scheduler:
            trials = (scheduler.history.open[lease.trial] for lease in self._leases.open())
            return list(map(self._as_public, trials))

    def result(self) -> StudyResult:
        with self._turn() as scheduler:
            if not self._advance(scheduler):
                raise not_done(len(scheduler.history.runs), len(self._leases.open()))
            self._conclude()
            return StudyResult.read(self._ledger)

    def sync(self) -> None:
        """Wait until MLflow has all that the ledger has."""
        if self._uri != NO_STORE:
            with self._turn():
                self._ledger.update_metadata(followed_until=0)
            with background_sync(self._ledger.folder, self._uri):
                pass

    @contextmanager
    def _turn(self) -> Iterator[Scheduler]:
        if os.getpid() != self._pid:
            raise StudyError("a Tuner belongs to one process; open another with the same `out`")
        lock = partial(locked, self._folder, PATIENCE_SECONDS) if self._folder else nullcontext
        with self._thread_lock, lock():
            history = self._ledger.update() if self._folder else self._ledger.history
            # Any process may raise the budget, or add runs.
            basis = (
                *map(self._ledger.fact, ("budgets", "choices")),
                len(history.trials_of(REUSED_STEP)),
            )
            if self._scheduler is None or basis != self._basis:
                self._basis, self._plan = basis, self.checked.recorded_plan(self._ledger)
                self._scheduler = Scheduler(self._plan.steps, history, self._ledger.append)
            scheduler, self._scheduler = self._scheduler, None
            yield scheduler
            self._scheduler = scheduler

    def _advance(self, scheduler: Scheduler, *, always: bool = False) -> bool:
        """Plan on if no trial is open, and at the end write the results. Say if it is done."""
        if always or not scheduler.history.open:
            try:
                scheduler.ask(Room())
            except NoGoodRunError:
                raise _no_good_run() from None
        if scheduler.done and scheduler.history.has_only_failures:
            raise _no_good_run()
        if scheduler.done and self._concludes:
            self._conclude()
        return scheduler.done

    def _conclude(self) -> None:
        if self._folder and not self._ledger.metadata.conclusion:
            conclude_study(self._ledger)
            self._ledger.update_metadata(followed_until=0)
            with background_sync(self._folder, self._uri):
                pass

    def _announce(self, scheduler: Scheduler) -> None:
        if self._folder:
            note = ProgressNote(stage=scheduler.stage, planned=self._plan.runs, best_so_far="")
            self._ledger.update_metadata(progress=note)
            sync_soon(self._ledger, self._uri)

    def _handed_out(self, number: int, seed: int | None) -> tuple[core.Trial, Lease]:
        if (lease := self._leases.of(number)) is None:
            waiting = [each.trial for each in self._leases.open()]
            others = f"the open ones are {listed(waiting)}" if waiting else "none is open"
            raise StudyError(f"no trial {number} has been handed out; {others}")
        trial = self._ledger.history.trials[number - 1]
        if seed not in (None, trial.block.seed):
            raise StudyError(f"trial {number} is one of another study")
        return trial, lease

    def _as_public(self, trial: core.Trial) -> Trial:
        name, target = trial.block.instance, self.checked.study.target
        instance = self.checked.workload.instances[name]
        given = self.checked.objects.get(name, instance.path or name or None)
        job = target.job_on(instance, job_of(trial))
        effort, rule = target.limits.effort_allowed(job), job.stop_rule
        return Trial(trial.id, dict(job.params), given, job.seed, effort, rule and rule._asdict())


def check_external(
    study: StudySource, options: TuneOptions, *, in_memory: bool = False
) -> CheckedStudy:
    if not isinstance(study, Mapping):
        require_path(study)
    return check_study(study, options, in_memory=in_memory)


def require_path(study: str | PathLike[str]) -> None:
    """No ready-made study is external, so none is suggested."""
    if not Path(study).exists():
        raise StudyError(f"there is no study file or folder '{study}' in {Path.cwd()}")


def require_lease(seconds: float) -> None:
    if not seconds > 0:
        raise StudyError(f"lease must be a number of seconds above 0, not {seconds}")


def not_done(runs: int, open_trials: int) -> StudyError:
    return StudyError(
        f"the study is not done: it has {count(runs, 'run')}, and waits for "
        f"{count(open_trials, 'trial')} to be told. Go on until `done` is true"
    )


def require_external(study: Study) -> None:
    if not study.target.is_external:
        raise StudyError(
            "target: ask and tell are for runs that are made elsewhere; write 'target: {external: "
            "true}', or run this study with tune"
        )
    if study.budget.seconds:
        raise StudyError(
            "budget.seconds: shoptune does not know when runs that are made elsewhere take place; "
            "give runs or target_seconds"
        )


def _no_good_run() -> NoGoodRunError:
    return NoGoodRunError(
        "every run so far has failed, so there is nothing to choose from. Mend the cause, and "
        "start a new study"
    )
