"""Running a study from its file to its result."""

import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.execution.earlier_study import Inheritance
from shoptune.pipelines.execution.older_studies import as_it_began
from shoptune.pipelines.execution.pool_setup import Placement
from shoptune.pipelines.execution.resume_check import require_same
from shoptune.pipelines.execution.session import Options, open_executor, open_ledger
from shoptune.pipelines.execution.study_record import metadata_of, workload_of
from shoptune.pipelines.inputs.in_memory import GivenInstances
from shoptune.pipelines.inputs.loader import RawStudy, StudySource, read_study
from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.results.finalize import conclude_study
from shoptune.pipelines.results.study_result import StudyResult
from shoptune.pipelines.results.study_summary import origin_note
from shoptune.pipelines.stages.plan import Plan
from shoptune.pipelines.storage.ledger import VERSION, Ledger
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets.calling import Function
from shoptune.pipelines.targets.python_base import IMPORTING
from shoptune.pipelines.workflows.study_folder import Reuse, folder_for, origin_in

log = logging.getLogger(__name__)


def tune(
    study: StudySource | Function,
    *,
    parameters: Mapping[str, object] | str | PathLike[str] | None = None,
    direction: Literal["minimize", "maximize"] | None = None,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    seed: int | None = None,
    runs: int | None = None,
    instances: GivenInstances | None = None,
    test_instances: GivenInstances | None = None,
    full: bool = False,
    changes: Mapping[str, Any] | None = None,
    start_from: str | PathLike[str] | None = None,
    accept_changes: bool = False,
    progress: bool = True,
) -> StudyResult:
    """Run a study, or resume it if `out` holds its ledger.

    Args:
        study: A function, a study file, a scenario of irace or SMAC, a ready-made study's name, or
            a mapping with a study file's keys. A function takes the parameters or an Optuna trial,
            and may take `instance` and `seed`. It returns the cost.
        parameters: The space: by name a list of choices, an Optuna distribution or a mapping as in
            a study file. Or a PCS file, or a space or file of ConfigSpace.
        direction: Whether the cost is minimised, which is the default, or maximised.
        out: The study's folder. The default is `runs/NAME`. For a function, and with `start_from`,
            that gets a number if it holds another study.
        workers: How many runs take place at once. The default is one for each core.
        address: A running Ray cluster to join. The default is to start one on this machine.
        tracking_uri: The MLflow store. The default is a SQLite file in the study's folder.
        seed: Replaces the study's seed.
        runs: Replaces the study's budget. A larger one extends a finished study.
        instances: Replace the training instances; paths are relative to the current folder.
            For a function they may be any objects, in a list or by name.
        test_instances: Likewise for the test instances.
        full: Apply the study's `full` section, which in a paper's study is the paper's budget.
        changes: Replace any other keys, as in `{"target.evaluations": 5000}`.
        start_from: The folder of an earlier study, whose valid runs and finalists are taken over.
        accept_changes: Go on although the target was edited, because that changes no run.
        progress: Show progress on standard error.

    Raises:
        ValueError: The study is not valid, or differs from the one in `out`.
        RuntimeError: The runs could not be carried out.
    """
    if IMPORTING in os.environ:
        raise StudyError(
            "a worker has imported the target's file, and that starts a study of its own; put "
            "the call of tune under 'if __name__ == \"__main__\":', or give it the function itself"
        )
    named = {"seed": seed, "budget.runs": runs, "target.direction": direction}
    if isinstance(parameters, str | PathLike):
        parameters = Path(parameters).expanduser().absolute()
    changes = (
        {"parameters": parameters}
        | dict(changes or {})
        | {k: v for k, v in named.items() if v is not None}
    )
    listed = {"train": instances, "test": test_instances}
    raw = read_study(
        _study_of(study, changes["parameters"]) if callable(study) else study,
        {key: value for key, value in changes.items() if key != "parameters" or value is not None},
        instances={kind: given for kind, given in listed.items() if given is not None},
        full=full,
    )
    if workers is None and address is None:
        workers = _workers_of_scenario(raw)
    placement = Placement(workers, address, keep_ray=raw.in_memory is not None)
    reuse = Reuse(Path(start_from) if start_from else None, accept_changes)
    return run_study(
        raw, Path(out) if out else None, Options(placement, tracking_uri, progress), reuse
    )


def run_study(raw: RawStudy, out: Path | None, options: Options, reuse: Reuse) -> StudyResult:
    study = Study.of(raw)
    folder = out or folder_for(study, reuse)
    study = as_it_began(study, raw, folder)
    workload, metadata = workload_of(study), metadata_of(study)
    inheritance = None
    if not (origin := origin_in(folder, reuse)) and reuse.start_from:
        inheritance = Inheritance.read(
            reuse.start_from, study, metadata, accept_changes=reuse.accept_changes
        )
        origin = inheritance.origin
        log.info("%s", origin_note(origin))
    study = replace(study, generation=origin["generation"] if origin else 0)
    with error_context(raw.label):
        Plan.of(study, [study.budget])  # raises if the budget is too small
    admit = partial(require_same, metadata=metadata, workload=workload, accept=reuse.accept_changes)
    with open_ledger(folder, replace(metadata, origin=origin), workload, admit) as ledger:
        if inheritance:
            inheritance.write(ledger)
        plan = Plan.of(study, _budgets(ledger, study))
        if ledger.version == 1:
            ledger.update_metadata(
                target=metadata.target,
                objectives=metadata.objectives,
                training_instances=metadata.training_instances,
                conclusion=None,
            )
        if ledger.version < VERSION:
            ledger.update_metadata(defaults=metadata.defaults)
            ledger.upgrade()
        with open_executor(
            ledger,
            workload,
            options,
            runs=plan.runs + (origin["reused"] if origin else 0),
            tuning_runs=plan.tuning_runs,
            conclude=conclude_study,
        ) as executor:
            plan.perform(executor)
        return StudyResult.read(ledger)


def _study_of(function: Function, parameters: object) -> dict[str, object]:
    if parameters is None:
        raise StudyError(
            "a function needs its parameters, as in parameters={'x': FloatDistribution(0, 1)}. "
            "For an Optuna objective, any earlier trial has them, as trial.distributions"
        )
    return {"target": function}


def _workers_of_scenario(raw: RawStudy) -> int | None:
    if raw.workers == 1:
        log.info(
            "As under irace, one run is made at a time. If the runner can run beside itself, set "
            "parallel or give --workers."
        )
    return raw.workers


def _budgets(ledger: Ledger, study: Study) -> list[Budget]:
    """Return the budgets that the study has had, with the present one recorded if it is new."""
    recorded, wanted = ledger.metadata.budgets, study.budget.model_dump(exclude_none=True)
    if wanted != recorded[-1]:
        recorded = [*recorded, wanted]
        ledger.update_metadata(budgets=recorded, conclusion=None)
    return [Budget.model_validate(budget) for budget in recorded]
