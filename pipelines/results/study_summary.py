"""A study's result in words."""

from shoptune.pipelines.formatting import columns, count, paragraphs
from shoptune.pipelines.results.changes_text import best_lines, importance_lines
from shoptune.pipelines.results.comparison_summary import comparison_advice, comparison_parts
from shoptune.pipelines.results.design_text import design_notes, response_lines
from shoptune.pipelines.results.front_text import front_lines
from shoptune.pipelines.results.gain_text import describe_gain
from shoptune.pipelines.results.group_text import gain_lines, winner_lines
from shoptune.pipelines.results.savings_text import savings_lines
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.results.usage_text import usage_lines
from shoptune.pipelines.results.verdict_text import next_step, verdict
from shoptune.pipelines.storage.metadata import Origin
from shoptune.pipelines.storage.stage_outputs import (
    AblationStep,
)


def summarise(data: StudyData) -> str:
    """Give the verdict, what changed, what was run, and what to do next."""
    if data.comparison:
        advice = [comparison_advice(data, data.comparison)]
        return paragraphs([*comparison_parts(data, data.comparison), _work_done(data), advice])
    return paragraphs(
        [
            verdict(data),
            gain_lines(data),
            [*best_lines(data), *importance_lines(data)],
            winner_lines(data),
            front_lines(data),
            _ablation(data),
            _design(data),
            [*_work_done(data), *tuning_notes(data)],
            [next_step(data)],
        ]
    )


def tuning_notes(data: StudyData) -> list[str]:
    """Say where the tuning runs came from, and on how many instances they were made."""
    return [*([origin_note(data.origin)] if data.origin else []), *_coverage_note(data)]


def _work_done(data: StudyData) -> list[str]:
    by_stage = ", ".join(f"{stage} {runs:,}" for stage, (runs, _) in data.tally.items())
    failed = f"{data.failed:,}" if data.failed else "none"
    made = f"The study {data.name} has {count(data.runs, 'run')} ({by_stage}); {failed} failed."
    return [made, *savings_lines(data.savings), *usage_lines(data)]


def origin_note(origin: Origin) -> str:
    runs, reused = origin["runs"], origin["reused"]
    start = (
        f"The search starts from {origin['folder']} with {count(len(origin['starts']), 'finalist')}"
    )
    if reused == runs:
        return f"{start}; all its {count(runs, 'tuning run')} are reused."
    return (
        f"{start}; {reused:,} of its {count(runs, 'tuning run')} are reused, as {origin['reason']}."
    )


def _coverage_note(data: StudyData) -> list[str]:
    used, listed = data.coverage
    if not data.has_instances or not used:
        return []
    if listed is None:
        return [f"Tuning used {count(used, 'training instance')}."]
    note = f"Tuning used {used:,} of {count(listed, 'training instance')}"
    return [f"{note}; a larger budget would reach more." if used < listed else f"{note}."]


def _design(data: StudyData) -> list[str]:
    """Without a search the design is the study's result. Otherwise only the report has it."""
    if (table := data.response_table) is None or "search" in data.stages:
        return []
    return [
        "The factors, by the range of their mean response over their levels:",
        *response_lines(data.stages["taguchi"], table),
        *design_notes(data, table),
    ]


def _ablation(data: StudyData) -> list[str]:
    rows = [(changes_of(data, step), describe_gain(gain)) for step, gain in data.ablation]
    heading = f"Ablation: the gain over {data.baseline_name} after each change."
    return [heading, *columns(rows)] if rows else []


def changes_of(data: StudyData, step: AblationStep) -> str:
    return ", ".join(f"{name} = {data.best[name]}" for name in step["changed"])
