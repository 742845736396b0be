"""The report's section on what a built-in solver made: fronts and a Gantt chart."""

from collections.abc import Iterator

import pandas as pd

from shoptune.pipelines.results.gantt import gantt_chart
from shoptune.pipelines.results.report import figures
from shoptune.pipelines.results.report.sections import Picture, ReportSection
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.storage.ledger import Ledger, Record
from shoptune.tuning.evaluation.outcome import Status

# The ledger keeps no schedules, so one run is made again. It must be a short and a small one.
MAX_SECONDS = 5
MAX_OPERATIONS = 600


def schedule_sections(ledger: Ledger, data: StudyData) -> Iterator[ReportSection]:
    if "solver" not in ledger.metadata.target:
        return
    from shoptune.pipelines.targets.solver import SolverTarget, shop_in

    target = SolverTarget.parse(ledger.metadata.target)
    comparison = data.comparison
    named = comparison["contenders"] if comparison else {"tuned": data.ranking[0]}
    if data.confirmation:
        named = {"defaults": data.confirmation.baseline} | named
    good = [
        r
        for r in ledger.runs()
        if r.slot.config in named.values() and r.outcome.status == Status.OK
    ]
    own = [r for r in good if r.slot.config == data.ranking[0] and r.slot.stage != "references"]
    if not own:
        return
    shown = min(own, key=lambda record: (record.slot.stage != "confirm", record.slot.position))
    slot, parts = shown.slot, []
    where = f"on {slot.instance} with seed {slot.seed}"

    if target.decision == "pareto":
        rivals = {
            r.slot.config: r
            for r in good
            if (r.slot.instance, r.slot.seed) == (slot.instance, slot.seed)
        }
        found = {
            name: _front(rivals[n], target.objective) for name, n in named.items() if n in rivals
        }
        parts.append(Picture("fronts", figures.fronts(found), f"The fronts found {where}."))
    instance = ledger.instances()[slot.instance]
    shop = target.view(shop_in(instance))
    if shown.outcome.seconds <= MAX_SECONDS and shop.jobs * shop.machines <= MAX_OPERATIONS:
        schedule = target.solution(slot.job(data.configs), instance).schedule.records()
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


def _front(record: Record, objectives: tuple[str, ...]) -> pd.DataFrame:
    return pd.DataFrame(
        {n: [value for _, value in record.outcome.curves[f"front_{n}"]] for n in objectives}
    )
