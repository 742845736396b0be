"""The report's section on what a built-in solver made: fronts and a Gantt chart."""

from collections.abc import Iterator

import pandas as pd

from shoptune.pipelines.results.gantt import gantt_chart
from shoptune.pipelines.results.report import figures
from shoptune.pipelines.results.report.parts import Picture, ReportSection
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.storage.jobs import job_of
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.targets import parse_target
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.trial import Run
from shoptune.tuning.evaluation.outcome import Status

# The ledger keeps no schedules, so one run is made again. It must be a short and a small one.
MAX_SECONDS = 5
MAX_OPERATIONS = 600


def schedule_sections(ledger: Ledger, data: StudyData) -> Iterator[ReportSection]:
    target = parse_target(ledger.metadata.target)
    if (solver := target.built_in) is None:
        return
    from shoptune.pipelines.targets.built_in import shop_in  # it imports Numba

    task = solver.task
    comparison = data.comparison
    named = comparison["contenders"] if comparison else {"tuned": data.ranking[0]}
    if data.confirmation:
        named = {"defaults": data.confirmation.baseline} | named
    good = [
        r
        for r in ledger.history.in_order()
        if r.trial.config_id in named.values() and r.outcome.status == Status.OK
    ]
    own = [
        r
        for r in good
        if r.trial.config_id == data.ranking[0] and r.trial.stage is not Stage.REFERENCES
    ]
    if not own:
        return
    shown = min(own, key=lambda record: (record.trial.stage is not Stage.CONFIRM, record.trial.id))
    trial, parts = shown.trial, []
    where = f"on {trial.block.instance} with seed {trial.block.seed}"

    if task.decision == "pareto":
        rivals = {r.trial.config_id: r for r in good if r.trial.block == trial.block}
        found = {
            name: _front(rivals[n], task.objective) for name, n in named.items() if n in rivals
        }
        parts.append(Picture("fronts", figures.fronts(found), f"The fronts found {where}."))
    instance = ledger.instances()[trial.block.instance]
    shop = task.view(shop_in(instance))
    is_cheap = shown.outcome.seconds <= MAX_SECONDS and shop.visits.size <= MAX_OPERATIONS
    if is_cheap and not solver.own:  # a report runs no user's code
        schedule = solver.solution(
            target.job_on(instance, job_of(trial)), instance
        ).schedule.records()
        note = (
            " A bar's foot spans the fuzzy times' ends, and its top their modes."
            if shop.fuzzy
            else ""
        )
        parts.append(
            Picture(
                "gantt",
                gantt_chart(shop, schedule),
                f"The best configuration's schedule {where}.{note}",
            )
        )
    if parts:
        yield ReportSection("Schedules", parts)


def _front(record: Run, objectives: tuple[str, ...]) -> pd.DataFrame:
    return pd.DataFrame(
        {n: [value for _, value in record.outcome.curves[f"front_{n}"]] for n in objectives}
    )
