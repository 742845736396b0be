"""A study's result in words."""

from shoptune.pipelines.results.changes_text import best_lines, importance_lines
from shoptune.pipelines.results.comparison_summary import comparison_parts
from shoptune.pipelines.results.formatting import columns, count, number, paragraphs
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.results.usage_text import usage_lines
from shoptune.pipelines.results.verdict_text import describe_gain, verdict
from shoptune.pipelines.storage.metadata import Origin
from shoptune.pipelines.storage.stage_outputs import (
    AblationStep,
    SearchOutput,
    TaguchiOutput,
)
from shoptune.tuning.taguchi.analysis import ResponseTable


def summarise(data: StudyData) -> str:
    """Go through the stages, and end with the answer."""
    by_stage = ", ".join(f"{stage} {runs:,}" for stage, (runs, _) in data.tally.items())
    parts = [[f"{data.name}: {count(data.runs, 'run')} ({by_stage}), {data.failed} failed."]]
    parts[0] += usage_lines(data)
    if data.comparison:
        return paragraphs([*parts, *comparison_parts(data, data.comparison)])
    parts[0] += [origin_note(data.origin)] if data.origin else []
    parts[0] += coverage_note(data)
    if table := data.response_table:
        heading, *notes = taguchi_notes(data, table)
        parts.append([heading, *_response_lines(data.stages["taguchi"], table), *notes])
    if search := data.stages.get("search"):
        parts.append(_pareto(data) if data.pareto else [_search(search), *importance_lines(data)])
    parts.append(_ablation(data))
    parts.append(best_lines(data))
    parts.append(verdict(data))
    return paragraphs(parts)


def origin_note(origin: Origin) -> str:
    runs, reused = origin["runs"], origin["reused"]
    start = f"Starting from {origin['folder']} with {count(len(origin['starts']), 'finalist')}"
    if reused == runs:
        return f"{start}; all its {count(runs, 'tuning run')} are reused."
    return (
        f"{start}; {reused:,} of its {count(runs, 'tuning run')} are reused, as {origin['reason']}."
    )


def coverage_note(data: StudyData) -> list[str]:
    used, listed = data.coverage
    if not data.has_instances or not used:
        return []
    if listed is None:
        return [f"Tuning used {count(used, 'training instance')}."]
    note = f"Tuning used {used:,} of {count(listed, 'training instance')}"
    return [f"{note}; a larger budget would reach more." if used < listed else f"{note}."]


def _response_lines(found: TaguchiOutput, table: ResponseTable) -> list[str]:
    best, shares = found["levels"], {row["source"]: row["share"] for row in found["anova"]}
    rows = [
        (
            table.rank[factor],
            factor,
            best[factor],
            number(table.delta[factor], 3),
            f"{shares.get(factor, 0):.0%}",
        )
        for factor in sorted(table.effects, key=table.rank.__getitem__)
    ]
    return columns([("rank", "factor", "best level", "delta", "share of variance"), *rows])


def taguchi_notes(data: StudyData, table: ResponseTable) -> list[str]:
    found = data.stages["taguchi"]
    measure = "mean response" if table.statistic == "mean" else "S/N ratio in dB"
    lines = [
        f"Taguchi: {found['array']} on {count(found['blocks'], 'block')}, by {measure}.",
        f"At the best levels: predicted {number(found['predicted'], 3)}, "
        f"confirmed {number(found['confirmed'], 3)}; "
        f"the array's mean is {number(table.grand_mean, 3)}.",
    ]
    if table.statistic == "mean" and not data.corrected:
        lines.append(f"The response is {_response_meaning(data)}; lower is better.")
    if found["overruled"]:
        lines.append("A row of the array did better than those levels, so factors interact.")
    if not found["balanced"]:
        lines.append("The array has dummy levels, so some levels ran more often than others.")
    if forbidden := found["responses"].count(None):
        lines.append(f"{count(forbidden, 'forbidden row')} did not run; main effects stand in.")
    if found["shifted"]:
        lines.append("For the design, costs were shifted and scaled to 1..2.")
    return lines


def _response_meaning(data: StudyData) -> str:
    if data.yardstick.aggregate == "relative":
        return "1 plus the logarithm of how many times worse than usual a run is on its instance"
    return "the mean cost" if data.objective.sign > 0 else "minus the mean cost"


def _search(found: SearchOutput) -> str:
    raced, runs = (
        count(found["new_configs"], "new configuration"),
        count(found["runs_of_best"], "run"),
    )
    return f"Search: {raced} raced; the best has {runs}."


def _pareto(data: StudyData) -> list[str]:
    rows = [
        (
            member["config"],
            *map(number, member["objectives"].values()),
            data.tuned(member["config"]),
        )
        for member in data.pareto
    ]
    blocks = count(data.stages["pareto"]["blocks"], "shared block")
    return [
        f"Pareto set, with plain means on {blocks}; the best configuration is its balanced member:",
        *columns([("config", *data.pareto[0]["objectives"], "configuration"), *rows]),
    ]


def _ablation(data: StudyData) -> list[str]:
    rows = [(changes_of(data, step), describe_gain(gain)) for step, gain in data.ablation]
    heading = f"Ablation: the gain over {data.baseline_name} after each change."
    return [heading, *columns(rows)] if rows else []


def changes_of(data: StudyData, step: AblationStep) -> str:
    return ", ".join(f"{name} = {data.best[name]}" for name in step["changed"])
