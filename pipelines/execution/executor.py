"""Where runs get done: from the ledger if it has them, and otherwise on the pool."""

import json
import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import TypeVar

from shoptune.pipelines.execution.first_runs import FirstRuns
from shoptune.pipelines.execution.joint_scoring import JointScoring, RunKey
from shoptune.pipelines.execution.pool_setup import Placement, open_pool
from shoptune.pipelines.execution.progress import Progress
from shoptune.pipelines.execution.workload import Workload, instance_ids
from shoptune.pipelines.storage.ledger import TUNING, Ledger, Slot
from shoptune.pipelines.storage.metadata import ProgressNote
from shoptune.pipelines.storage.stage_outputs import StageOutput
from shoptune.pipelines.targets.base import Job
from shoptune.tuning.distributed.pool import Pool, PoolTask
from shoptune.tuning.distributed.sandbox import KeepFiles
from shoptune.tuning.evaluation.decisions import Decision
from shoptune.tuning.evaluation.outcome import Outcome, RunLog
from shoptune.tuning.space.space import Config

Output = TypeVar("Output", bound=StageOutput)

MAX_WARNINGS = 10

log = logging.getLogger(__name__)


class StudyExecutor:
    """Takes a study through its steps. Ray starts only for a run that is not recorded."""

    def __init__(
        self,
        ledger: Ledger,
        workload: Workload,
        placement: Placement,
        progress: Progress,
        cleanup: ExitStack,
    ) -> None:
        self.ledger, self.progress = ledger, progress
        self._workload, self._placement, self._cleanup = workload, placement, cleanup
        self._config_ids = {config: number for number, config in ledger.configs().items()}
        self._finished_steps = len(ledger.steps())
        self._step, self._position = -1, 0
        self._recorded: dict[Slot, Outcome] = {}
        self._decided, self._noted = 0, 0.0
        self._warned: set[str] = set()
        self._pool: Pool[RunKey] | None = None
        self._joint = JointScoring(self) if workload.target.scores_jointly else None
        self._instance_ids = workload.instance_ids or instance_ids(
            workload.instances, workload.training_instances
        )
        self._seconds_before, self._tuning_since = ledger.metadata.tuning_seconds, math.inf

        self._news = threading.Condition()
        self._arrived: dict[Slot, Outcome] = {}
        self._error: BaseException | None = None
        self.first_runs = FirstRuns(workload)
        self.first_runs.passed = ledger.has_good_run()

    @property
    def step_number(self) -> int:
        return self._step

    def step(self, stage: str, perform: Callable[[], Output]) -> Output:
        """Return the next step's output: the recorded one, or else by performing it."""
        self._step, self._position, self._decided = self._step + 1, 0, 0
        if self._step >= self._finished_steps:
            self.progress.stage = "search" if stage == "pareto" else stage
            self._recorded = {
                _identity(record.slot): record.outcome
                for record in self.ledger.runs(step=self._step)
            }
            output = perform()
            self._seconds_before, self._tuning_since = self.tuning_seconds(), math.inf
            self._note_progress()
            self.ledger.add_step(self._step, stage, output)
        # Read back either way, so that a resumed study goes on from the very same data.
        recorded: Output = self.ledger.output(self._step)
        return recorded

    def decide(self, choose: Callable[[], Decision]) -> Decision:
        """Return the step's next decision: the recorded one, or else the one that `choose` makes.

        So a study resumes exactly, even where the clock had a say or the libraries have changed.
        """
        self._decided += 1
        return self.ledger.decide(self._step, self._decided - 1, choose)

    def tuning_seconds(self) -> float:
        """Return, and record, the wall time of tuning in all sessions, start-ups apart."""
        seconds: float = self._seconds_before + max(time.monotonic() - self._tuning_since, 0)
        self.ledger.update_metadata(tuning_seconds=seconds)
        return seconds

    def start(self, jobs: Sequence[Job]) -> Callable[[], list[Outcome]]:
        """Submit runs, and return a function that waits for their outcomes."""
        slots = self._slots(jobs)
        known = {
            slot: outcome
            for slot in slots
            if self._recorded and (outcome := self._recorded.pop(_identity(slot), None))
        }
        new = [(slot, job) for slot, job in zip(slots, jobs, strict=True) if slot not in known]
        if new:
            keep = self._workload.files_kept_in(self.progress.stage)
            tasks = [self._task(slot, job, keep) for slot, job in new]
            self.first_runs.expect([slot for slot, _ in new])
            self._workload.target.warm_up([task.job for task in tasks])
            self._submit(tasks)
        return lambda: [known.get(slot) or self._wait_for(slot) for slot in slots]

    def config_id(self, config: Config) -> int:
        return self._config_ids[config]

    def _slots(self, jobs: Sequence[Job]) -> list[Slot]:
        configs = [
            job.params if isinstance(job.params, Config) else Config(job.params) for job in jobs
        ]
        unknown = [config for config in dict.fromkeys(configs) if config not in self._config_ids]
        new = dict(enumerate(unknown, len(self._config_ids) + 1))
        self.ledger.add_configs(new)
        self._config_ids |= {config: number for number, config in new.items()}
        first, self._position = self._position, self._position + len(jobs)
        return [
            Slot(
                self._step,
                position,
                self.progress.stage,
                self._config_ids[config],
                job.instance,
                job.seed,
                json.dumps(job.context, sort_keys=True),
            )
            for position, (job, config) in enumerate(zip(jobs, configs, strict=True), first)
        ]

    def _task(self, slot: Slot, job: Job, keep: KeepFiles) -> PoolTask[RunKey]:
        target, instance_id = self._workload.target, self._instance_ids[job.instance]
        sent = Job(dict(job.params), job.instance, job.seed, job.context, slot.config, instance_id)
        return PoolTask((slot, job), sent, target.limits_of(job), keep, target.lock_of(sent))

    def _submit(self, tasks: list[PoolTask[RunKey]]) -> None:
        if self._pool is None:
            opened = open_pool(self._workload, self._placement, self._joint or self)
            self._pool = self._cleanup.enter_context(opened)
        if self._joint:
            self._joint.submit(self._pool, tasks)
        else:
            self._pool.submit(tasks)

    def on_results(self, finished: list[tuple[RunKey, Outcome]]) -> None:
        runs = [
            (slot, self._workload.target.finalize_outcome(job, run))
            for (slot, job), run in finished
        ]
        if self._tuning_since == math.inf and runs[0][0].stage in TUNING:
            self._tuning_since = time.monotonic() - sum(run.seconds for _, run in runs)
        self._record(runs)
        self.progress.advance(len(runs))
        if time.monotonic() - self._noted > 1:
            self._note_progress()
        self.first_runs.add(runs)
        with self._news:
            self._arrived.update(runs)
            self._news.notify_all()

    def _record(self, runs: list[tuple[Slot, Outcome]]) -> None:
        """Write runs to the ledger, and free the memory of their output and their files."""
        for slot, run in runs:
            if run.status == "capped" and self._workload.files_kept_in(slot.stage) != "always":
                run.files = {}  # its worker took it for a timeout
            for warning in run.log.warnings:
                if warning not in self._warned and len(self._warned) < MAX_WARNINGS:
                    self._warned.add(warning)
                    log.warning("%s.", warning)
        self.ledger.add_runs(runs)
        for _, run in runs:
            run.log, run.files = RunLog(call=run.log.call if run.failed else ""), {}

    def _note_progress(self) -> None:
        """Let other processes see how far the study is."""
        now, self._noted = self.progress, time.monotonic()
        note = ProgressNote(stage=now.stage, planned=now.total, best_so_far=now.leader.config)
        if self._pool:
            note["busy"] = self._pool.busy_share()
        self.ledger.update_metadata(progress=note)

    def on_error(self, error: BaseException) -> None:
        with self._news:
            self._error = error
            self._news.notify_all()

    def _wait_for(self, slot: Slot) -> Outcome:
        with self._news:
            self._news.wait_for(lambda: self._error or slot in self._arrived)
            if self._error:
                raise self._error
            return self._arrived.pop(slot)


def _identity(slot: Slot) -> Slot:
    """Return what tells a run from the others of its step.

    A search makes no run twice, so a recorded one counts whatever bound it was given.
    """
    return replace(slot, position=0, context="" if slot.stage == "search" else slot.context)
