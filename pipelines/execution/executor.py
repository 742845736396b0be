"""Where runs get done: from the ledger if it has them, and otherwise on the pool."""

import json
import logging
import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

from shoptune.pipelines.execution.batch import Batch, News
from shoptune.pipelines.execution.first_runs import FirstRuns
from shoptune.pipelines.execution.joint_scoring import JointScoring, RunKey
from shoptune.pipelines.execution.pool_setup import Placement, open_pool
from shoptune.pipelines.execution.progress import Progress
from shoptune.pipelines.execution.watched_files import WrittenFiles
from shoptune.pipelines.execution.workload import Workload, instance_ids
from shoptune.pipelines.storage.ledger import TUNING, Ledger, Slot
from shoptune.pipelines.storage.metadata import ProgressNote
from shoptune.pipelines.storage.stage_outputs import StageOutput
from shoptune.pipelines.targets.base import Job
from shoptune.pipelines.targets.objectives import with_all_of
from shoptune.tuning.core.worker_time import added
from shoptune.tuning.distributed.pool import Pool, PoolTask
from shoptune.tuning.evaluation.decisions import Decision
from shoptune.tuning.evaluation.outcome import Outcome, RunLog, Status, kind_of_warning
from shoptune.tuning.isolation.sandbox import KeepFiles
from shoptune.tuning.space.space import Config

Output = TypeVar("Output", bound=StageOutput)

MAX_WARNINGS = 10

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Ending(Generic[Output]):
    """A step that has started its last runs. `finish` waits for them, and returns its output."""

    finish: Callable[[], Output]


@dataclass
class _Step:
    """How far a step is.

    Attributes:
        recorded: Its runs that the ledger has from an earlier session.
    """

    number: int
    stage: str
    runs: int = 0
    decisions: int = 0
    recorded: dict[Slot, Outcome] = field(default_factory=dict)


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
        self.finished_steps = len(ledger.steps())
        self._step, self._noted = _Step(-1, ""), 0.0
        self._worker_time_before = ledger.metadata.worker_time
        self._warned: set[str] = set()
        self._pool: Pool[RunKey] | None = None
        self._joint = JointScoring(self) if workload.target.scores_jointly else None
        self._instance_ids = workload.instance_ids or instance_ids(
            workload.instances, workload.training_instances
        )
        self._seconds_before, self._tuning_since = ledger.metadata.tuning_seconds, math.inf

        self._written_files = WrittenFiles(ledger, workload.base)

        self.news = News()
        self._awaited: dict[Slot, tuple[Batch, int]] = {}
        self.first_runs = FirstRuns(workload)
        self.first_runs.passed = ledger.has_good_run()

    @property
    def step_number(self) -> int:
        return self._step.number

    @property
    def seats(self) -> int:
        """How many runs could take place at once. Before the first that is not known, and 0."""
        return self._pool.seats if self._pool else 0

    def step(self, stage: str, perform: Callable[[], Output]) -> Output:
        """Return the next step's output: the recorded one, or else by performing it."""
        return self.begin_step(stage, perform)()

    def begin_step(
        self, stage: str, perform: Callable[[], Output | Ending[Output]]
    ) -> Callable[[], Output]:
        """Begin the next step, and return a function that finishes it and gives its output.

        Later steps may begin meanwhile, but steps must be finished in their order.
        """
        step = self._step = _Step(self._step.number + 1, "search" if stage == "pareto" else stage)
        begun = None
        if step.number >= self.finished_steps:
            self.progress.stage = step.stage
            records = self.ledger.runs(step=step.number)
            # No study can do without its references, so those that failed are tried again.
            usable = (r for r in records if not (stage == "references" and r.outcome.failed))
            step.recorded = {_identity(record.slot): record.outcome for record in usable}
            begun = perform()

        def finish() -> Output:
            if begun is not None:
                latest, self._step = self._step, step
                output = begun.finish() if isinstance(begun, Ending) else begun
                self._step = latest
                self._seconds_before, self._tuning_since = self.tuning_seconds(), math.inf
                self._note_progress()
                self.ledger.add_step(step.number, stage, output)
                self.finished_steps += 1
            # Read back either way, so that a resumed study goes on from the very same data.
            recorded: Output = self.ledger.output(step.number)
            return recorded

        return finish

    def decide(self, choose: Callable[[], Decision]) -> Decision:
        """Return the step's next decision: the recorded one, or else the one that `choose` makes.

        So a study resumes exactly, even where timing decided or the libraries have changed.
        """
        self._step.decisions += 1
        return self.ledger.decide(self._step.number, self._step.decisions - 1, choose)

    def tuning_seconds(self) -> float:
        """Return, and record, the wall time of tuning in all sessions, start-ups apart."""
        seconds: float = self._seconds_before + max(time.monotonic() - self._tuning_since, 0)
        self.ledger.update_metadata(tuning_seconds=seconds)
        return seconds

    def start(self, jobs: Sequence[Job]) -> Batch:
        """Submit those of the runs that are not recorded."""
        batch, recorded, tasks = Batch(len(jobs), self.news), self._step.recorded, []
        keep = self._workload.files_kept_in(self._step.stage)
        for place, (slot, job) in enumerate(zip(self._slots(jobs), jobs, strict=True)):
            if recorded and (outcome := recorded.pop(_identity(slot), None)):
                batch.put(place, outcome)
            else:
                self._awaited[slot] = batch, place
                tasks.append(self._task(slot, job, keep))
        if tasks:
            self.first_runs.expect([task.key[0] for task in tasks])
            self._workload.target.warm_up([task.job for task in tasks])
            self._submit(tasks)
        return batch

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
        first, self._step.runs = self._step.runs, self._step.runs + len(jobs)
        return [
            Slot(
                self._step.number,
                position,
                self._step.stage,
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
            opened = open_pool(
                self._workload, self._placement, self._joint or self, self.ledger.folder
            )
            self._pool = self._cleanup.enter_context(opened)
        if self._joint:
            self._joint.submit(self._pool, tasks)
        else:
            self._pool.submit(tasks)

    def on_results(self, finished: list[tuple[RunKey, Outcome]]) -> None:
        runs = [(slot, self._finalized(slot, job, run)) for (slot, job), run in finished]
        if self._tuning_since == math.inf and runs[0][0].stage in TUNING:
            self._tuning_since = time.monotonic() - sum(run.seconds for _, run in runs)
        self._record(runs)
        self._written_files.look()
        self.progress.advance(len(runs))
        if time.monotonic() - self._noted > 1:
            self._note_progress()
        self.first_runs.add(runs)
        with self.news.changed:
            for slot, run in runs:
                batch, place = self._awaited.pop(slot)
                batch.put(place, run)

    def _finalized(self, slot: Slot, job: Job, run: Outcome) -> Outcome:
        required = () if slot.stage == "references" else self._workload.required_metrics
        return with_all_of(required, self._workload.target.finalize_outcome(job, run))

    def _record(self, runs: list[tuple[Slot, Outcome]]) -> None:
        """Write runs to the ledger, and free the memory of their output and their files."""
        for slot, run in runs:
            if run.status == Status.CAPPED and self._workload.files_kept_in(slot.stage) != "always":
                run.files = {}  # its worker took it for a timeout
            for warning in run.log.warnings:
                kind = kind_of_warning(warning)
                if kind not in self._warned and len(self._warned) < MAX_WARNINGS:
                    self._warned.add(kind)
                    log.warning("%s.", warning)
        self.ledger.add_runs(runs)
        for _, run in runs:
            run.log, run.files = RunLog(call=run.log.call if run.failed else ""), {}

    def _note_progress(self) -> None:
        """Let other processes see how far the study is."""
        now, self._noted = self.progress, time.monotonic()
        note = ProgressNote(stage=now.stage, planned=now.total, best_so_far=now.leader.config)
        worker_time = self._worker_time_before
        if self._pool and (now_used := self._pool.worker_time())["available"]:
            worker_time = added(worker_time, now_used)
        self.ledger.update_metadata(progress=note, worker_time=worker_time)

    def on_error(self, error: BaseException) -> None:
        self.news.fail(error)


def _identity(slot: Slot) -> Slot:
    """Return what tells a run from the others of its step.

    A search makes no run twice, so a recorded one counts whatever bound it was given.
    """
    return replace(slot, position=0, context="" if slot.stage == "search" else slot.context)
