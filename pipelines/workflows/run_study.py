"""Running a study that has been read, to its result."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

from shoptune.pipelines.errors import error_context
from shoptune.pipelines.execution.earlier_study import Inheritance
from shoptune.pipelines.execution.older_studies import as_it_began
from shoptune.pipelines.execution.pool_setup import Placement
from shoptune.pipelines.execution.resume_check import require_same
from shoptune.pipelines.execution.session import Options, open_executor, open_ledger
from shoptune.pipelines.execution.study_record import metadata_of, workload_of
from shoptune.pipelines.inputs.loader import RawStudy
from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.results.finalize import conclude_study
from shoptune.pipelines.results.study_result import StudyResult
from shoptune.pipelines.results.study_summary import origin_note
from shoptune.pipelines.stages.plan import Plan
from shoptune.pipelines.storage.ledger import VERSION, Ledger
from shoptune.pipelines.study import Study
from shoptune.pipelines.workflows.study_folder import Reuse, folder_for, origin_in

log = logging.getLogger(__name__)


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


def placement_of(raw: RawStudy, workers: int | None, address: str | None) -> Placement:
    if workers is None and address is None:
        workers = _workers_of_scenario(raw)
    return Placement(workers, address, keep_ray=raw.in_memory is not None)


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
