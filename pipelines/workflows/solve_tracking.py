"""Logging a `solve` to MLflow, through a ledger that lasts only as long as that takes."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.execution.study_record import new_metadata
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.inputs.schema import InstanceReadOptions
from shoptune.pipelines.results.finalize import conclude
from shoptune.pipelines.results.solve_result import SolveResult
from shoptune.pipelines.storage.jobs import request_for
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.targets.job import Job
from shoptune.pipelines.targets.target import Target
from shoptune.pipelines.tracking.run_ids import mlflow_run, remember_store
from shoptune.pipelines.tracking.sync_launcher import background_sync
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.evaluation.outcome import Outcome


def log_solve(
    result: SolveResult,
    target: Target,
    instance: InstanceRef,
    read_options: InstanceReadOptions,
    runs: Sequence[tuple[Job, Outcome]],
    uri: str,
) -> SolveResult:
    """Log the runs, of which all but the last are preliminary, and add where they are."""
    workload = Workload(target, Path.cwd(), {instance.name: instance}, read_options=read_options)
    metadata = replace(
        new_metadata("solve", f"solve {instance.name}", workload),
        experiment="solve",
    )
    made = [(request_for(job), outcome) for job, outcome in runs]
    with (
        tempfile.TemporaryDirectory(prefix="shoptune-") as folder,
        Ledger.create(Path(folder), metadata, [instance]) as ledger,
    ):
        with background_sync(ledger.folder, remember_store(ledger, uri)):
            ledger.add_runs(0, Stage.REFERENCES, made[:-1])
            ledger.add_runs(0, Stage.SOLVE, made[-1:])
            conclude(ledger, result.summary(), result.objectives)
        return replace(result, mlflow=mlflow_run(ledger))
