"""One run of a study's defaults, made as the study would make it, and then forgotten."""

import random
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from shoptune.pipelines.execution.executor import StudyExecutor
from shoptune.pipelines.execution.leader import Leader
from shoptune.pipelines.execution.pool_setup import Placement
from shoptune.pipelines.execution.progress import Progress
from shoptune.pipelines.execution.workload import Workload
from shoptune.pipelines.stages import references
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.metadata import Metadata
from shoptune.pipelines.storage.stage_outputs import RerunOutput
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets.base import Job
from shoptune.tuning.evaluation.outcome import Outcome


@dataclass(frozen=True)
class TrialRun:
    """A run with its call and its output.

    Attributes:
        objectives: The value of each of the study's objectives; empty if the run failed.
        workers: How many runs could have taken place at once.
        advice: The likely cause, if the run failed.
    """

    job: Job
    outcome: Outcome
    objectives: dict[str, float]
    workers: int
    advice: str | None


def trial_run(
    study: Study, workload: Workload, metadata: Metadata, placement: Placement
) -> TrialRun:
    usual = next(iter(study.contenders.values()), study.defaults)
    config = study.space.sample(random.Random(0)) if usual is None else usual
    (block,) = study.blocks("dry run").take(1)
    with (
        tempfile.TemporaryDirectory(prefix="shoptune-") as folder,
        Ledger.create(Path(folder), metadata, workload.instances.values()) as ledger,
        ExitStack() as cleanup,
    ):
        silent = Progress(1, 0, Leader(ledger), visible=False)
        executor = StudyExecutor(ledger, workload, placement, silent, cleanup)
        jobs = references.with_references(
            executor, workload, [Job(config, *block)], study.file.seed
        )
        executor.step("rerun", lambda: RerunOutput(runs=len(executor.start(jobs).outcomes())))
        *_, record = ledger.runs()
        outcome = replace(record.outcome, log=ledger.run_outputs([record.id])[record.id].log)
        workers = max(executor.seats, 1)
    if outcome.failed:
        advice = executor.first_runs.advice(block.instance, outcome)
        return TrialRun(jobs[0], outcome, {}, workers, advice)
    objectives = {each.name: each.sign * each.value(outcome) for each in study.objectives}
    return TrialRun(jobs[0], outcome, objectives, workers, None)
