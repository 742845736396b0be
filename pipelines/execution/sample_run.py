"""One run of a study's defaults, made as the study would make it, and then forgotten."""

import random
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from shoptune.pipelines.backends.workers import Placement
from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.execution.first_runs import advice
from shoptune.pipelines.execution.leader import Leader
from shoptune.pipelines.execution.progress import Progress
from shoptune.pipelines.execution.running import run_steps
from shoptune.pipelines.results.curve_warnings import curve_warnings
from shoptune.pipelines.stages.given_runs import steps_for
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.metadata import Metadata
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets.job import Job
from shoptune.tuning.evaluation.outcome import Outcome


@dataclass(frozen=True)
class SampleRun:
    """A run with its call and its output.

    Attributes:
        objectives: The value of each of the study's objectives; empty if the run failed.
        workers: How many runs could have taken place at once.
        advice: The likely cause, if the run failed.
        warnings: What its curve shows of slips in the study.
    """

    job: Job
    outcome: Outcome
    objectives: dict[str, float]
    workers: int
    advice: str | None
    warnings: Sequence[str] = ()


def sample_run(
    study: Study, workload: Workload, metadata: Metadata, placement: Placement
) -> SampleRun:
    usual = next(iter(study.contenders.values()), study.defaults)
    config = study.space.sample(random.Random(0)) if usual is None else usual
    (block,) = study.blocks("dry run").take(1)
    job = Job(config, *block)
    steps = steps_for([job], workload.target, workload.instances.values(), seed=study.file.seed)
    with (
        tempfile.TemporaryDirectory(prefix="shoptune-") as folder,
        Ledger.create(Path(folder), metadata, workload.instances.values()) as ledger,
    ):
        silent = Progress(1, 0, Leader(ledger), visible=False)
        slots = run_steps(ledger, workload, placement, silent, steps, expects_failures=True)
        run = ledger.history.runs[-1]
        outcome = replace(run.outcome, log=ledger.run_outputs([run.id])[run.id].log)
    workers = max(slots, 1)
    if outcome.failed or outcome.cost is None:
        return SampleRun(job, outcome, {}, workers, advice(workload, run))
    objectives = {each.name: each.sign * each.value(outcome) for each in study.objectives}
    warnings = curve_warnings(study.target.anytime, objectives, [run])
    return SampleRun(job, outcome, objectives, workers, None, warnings)
