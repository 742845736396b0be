"""Running a study that has been checked, to its result."""

import sys
from functools import partial

from shoptune.pipelines.execution.resume_check import admit, unwatched
from shoptune.pipelines.execution.session import open_executor, open_ledger
from shoptune.pipelines.results.finalize import conclude_study
from shoptune.pipelines.results.former_faults import as_former_fault, warn_of_former_faults
from shoptune.pipelines.results.study_result import StudyResult
from shoptune.pipelines.stages.plan import Plan
from shoptune.pipelines.stages.plan_text import plan_lines
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.workflows.checked_study import CheckedStudy


def run_study(checked: CheckedStudy) -> StudyResult:
    metadata, workload, options = checked.metadata, checked.workload, checked.options
    admitted = partial(admit, metadata=metadata, workload=workload, accept=checked.accept_changes)
    with open_ledger(checked.folder, metadata, workload, admitted) as ledger:
        if checked.inheritance:
            checked.inheritance.write(ledger)
        budgets = checked.budgets(ledger)
        if len(budgets) > len(ledger.metadata.budgets):
            recorded = [budget.model_dump(exclude_none=True) for budget in budgets]
            ledger.update_metadata(budgets=recorded, conclusion=None)
        plan = Plan.of(checked.study, budgets)
        _upgrade(ledger, checked)
        warn_of_former_faults(ledger)
        if options.progress and len(ledger.steps()) < len(plan.steps):
            lines = plan_lines(plan, done=ledger.run_count() - checked.reused)
            print(*lines, sep="\n", file=sys.stderr)
        with open_executor(
            ledger,
            workload,
            options,
            runs=plan.runs + checked.reused,
            tuning_runs=plan.tuning_runs,
            conclude=conclude_study,
        ) as executor:
            plan.perform(executor)
        return StudyResult.read(ledger)


def _upgrade(ledger: Ledger, checked: CheckedStudy) -> None:
    """Record the study as it was given now, and what an earlier format lacks."""
    metadata = checked.metadata
    ledger.update_metadata(text=metadata.text)
    if ledger.version < 4:
        faults = checked.study.target.former_faults(checked.study.base, ())
        faults += [
            f"{name} was not watched, so some runs may be of another version of it"
            for name in unwatched(ledger, metadata)
        ]
        ledger.update_metadata(
            warnings=[*metadata.warnings, *map(as_former_fault, faults)],
            code=metadata.code,
            named_files=metadata.named_files,
        )
    if ledger.version == 1:
        ledger.update_metadata(
            target=metadata.target,
            objectives=metadata.objectives,
            training_instances=metadata.training_instances,
            conclusion=None,
        )
    if ledger.version < 3:
        ledger.update_metadata(defaults=metadata.defaults)
    ledger.upgrade()
