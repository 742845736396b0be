"""Running a study that has been checked, to its result."""

import sys
from importlib import import_module

from shoptune.pipelines.execution.locking import writing_to
from shoptune.pipelines.execution.session import open_session
from shoptune.pipelines.migrations.former_faults import warn_of_former_faults
from shoptune.pipelines.results.finalize import conclude_study
from shoptune.pipelines.results.study_result import StudyResult
from shoptune.pipelines.stages.plan_text import plan_lines
from shoptune.pipelines.workflows.checked_study import CheckedStudy

# A `Tuner` may never need these slow imports, so they are put off elsewhere. Here they are sure to
# be needed, and a broken installation should show before the budget is spent.
NEEDED_AT_THE_END = ("scipy.stats", "pandas", "shoptune.pipelines.results.report.render")


def run_study(checked: CheckedStudy) -> StudyResult:
    checked.require_own_runs()
    for module in NEEDED_AT_THE_END:
        import_module(module)
    options, budget = checked.options, checked.study.budget
    with writing_to(checked.folder), checked.open_ledger() as ledger:
        plan, history = checked.plan(ledger), ledger.history
        warn_of_former_faults(ledger)
        if options.progress and len(history.steps) < len(plan.steps):
            done = len(history.runs) - checked.reused
            lines = plan_lines(plan, done=done, in_process=options.placement.in_process)
            print(*lines, sep="\n", file=sys.stderr)
        with open_session(
            ledger,
            checked.workload,
            options,
            runs=plan.runs + checked.reused,
            tuning_runs=plan.tuning_runs,
            conclude=conclude_study,
        ) as run:
            run(plan.steps, budget=budget if budget.is_timed or budget.steps else None)
        return StudyResult.read(ledger)
