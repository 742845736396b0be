"""A study's target as the back end that the loop polls."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from shoptune.pipelines.backends.joint_scoring import JointScoring
from shoptune.pipelines.backends.workers import Placement, Workers
from shoptune.pipelines.backends.workload import Workload, instance_ids
from shoptune.pipelines.storage.jobs import job_of
from shoptune.pipelines.targets.objectives import with_all_of
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.trial import Trial
from shoptune.tuning.core.worker_time import WorkerTime
from shoptune.tuning.evaluation.outcome import Outcome, Status, kind_of_warning
from shoptune.tuning.isolation.peak_memory import MEMORY
from shoptune.tuning.isolation.task import Task
from shoptune.tuning.space.space import Config
from shoptune.tuning.space.suggestions import as_run

MAX_WARNINGS = 10

log = logging.getLogger(__name__)


class TargetBackend:
    """Turns trials into the workers' tasks, and has the last word on their outcomes.

    The workers start only when there is a trial to run.
    """

    def __init__(self, workload: Workload, placement: Placement, folder: Path) -> None:
        self._workload = workload
        self._open = partial(placement.open, workload, folder)
        self._instance_ids = workload.instance_ids or instance_ids(
            workload.instances, workload.training_instances
        )
        self._workers: Workers | None = None
        self._cleanup = ExitStack()
        self._warned: set[str] = set()

    @property
    def slots(self) -> int:
        return self._workers.slots if self._workers else 0

    def worker_time(self) -> WorkerTime | None:
        return self._workers.worker_time() if self._workers else None

    def submit(self, work: Sequence[Trial]) -> None:
        if not work:
            return
        target, tasks = self._workload.target, list(map(self._task, work))
        if target.built_in:
            target.built_in.warm_up([task.job for task in tasks])
        if self._workers is None:
            workers = self._cleanup.enter_context(self._open())
            self._workers = JointScoring(workers) if target.cost_spec.scored_jointly else workers
        self._workers.submit(tasks)

    def poll(self, *, wait: bool) -> list[tuple[Trial, Outcome]]:
        ended = self._workers.poll(wait=wait) if self._workers else []
        return [(task.trial, self._finalized(task, outcome)) for task, outcome in ended]

    def close(self) -> None:
        """Stop at once. The trials that are under way stay open."""
        self._cleanup.close()

    def _task(self, trial: Trial) -> Task:
        target, job = self._workload.target, job_of(trial, self._instance_ids[trial.block.instance])
        if trial.stage is not Stage.REFERENCES:
            job = target.job_on(self._workload.instances[job.instance], job)
        keep = self._workload.files_kept_in(trial.stage)
        notes_memory = MEMORY in self._workload.required_metrics
        limits = target.limits.of(job)._replace(notes_memory=notes_memory)
        return Task(trial, job, limits, keep, target.limits.lock_of(job))

    def _finalized(self, task: Task, run: Outcome) -> Outcome:
        if run.status is Status.LOST:
            return run
        required = () if task.trial.stage is Stage.REFERENCES else self._workload.required_metrics
        target, instance = self._workload.target, self._workload.instances[task.job.instance]
        run = with_all_of(required, target.scored(target.finalize_outcome(task.job, run), instance))
        if run.suggestions:  # its call was noted before it had asked for its values
            proposed, had = (as_run(Config(task.job.params), s) for s in ({}, run.suggestions))
            run.log.call = run.log.call.replace(repr(dict(proposed)), repr(dict(had)), 1)
        if run.status is Status.CAPPED and task.keep_files != "always":
            run.files = {}  # its worker took it for a timeout
        for warning in run.log.warnings:
            kind = kind_of_warning(warning)
            if kind not in self._warned and len(self._warned) < MAX_WARNINGS:
                self._warned.add(kind)
                log.warning("%s.", warning)
        return run
