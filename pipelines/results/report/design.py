"""The report's section on a Taguchi design."""

from collections.abc import Iterator

import pandas as pd

from shoptune.pipelines.results.design_text import design_notes
from shoptune.pipelines.results.frames import response_frame
from shoptune.pipelines.results.report import figures
from shoptune.pipelines.results.report.parts import Part, Picture, ReportSection
from shoptune.pipelines.results.report.tables import Table, anova_table
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.storage.stage_outputs import TaguchiOutput
from shoptune.tuning.taguchi.analysis import ResponseTable

RESPONSE_TABLE = (
    "The mean response at each level. The column delta is the range of a factor's means, by which "
    "the factors are ranked:"
)


def design_sections(data: StudyData) -> Iterator[ReportSection]:
    if (table := data.response_table) is None:
        return
    found = data.stages["taguchi"]
    caption = "The mean response at each level of each factor. Red marks the best level."
    parts: list[Part] = [
        " ".join(design_notes(data, table)),
        Picture("main_effects", figures.main_effects(table, found["levels"]), caption),
        *_interaction(found, table),
        _array(found),
        RESPONSE_TABLE,
        _response_table(table, found["levels"]),
        "Analysis of variance:",
        anova_table(found["anova"]),
        *_by_group(found),
    ]
    yield ReportSection("Taguchi design", parts)


def _interaction(found: TaguchiOutput, table: ResponseTable) -> Iterator[Picture]:
    if len(table.effects) < 2:
        return
    pair = sorted(table.effects, key=table.rank.__getitem__)[:2]
    levels = pd.DataFrame(found["rows"], columns=list(table.effects))
    responses = pd.Series(found["responses"], dtype=float)
    cells = responses.groupby([levels[name] for name in pair]).mean().unstack()
    cells = cells.rename(
        index=dict(enumerate(table.effects[pair[0]])),
        columns=dict(enumerate(table.effects[pair[1]])),
    )
    caption = "The two leading factors together. Parallel lines mean that their effects add up."
    if not {" x ".join(pair), " x ".join(pair[::-1])} & {row["source"] for row in found["anova"]}:
        caption += " This array cannot tell their interaction from other effects or from noise."
    yield Picture("interaction", figures.interaction(table, cells), caption)


def _array(found: TaguchiOutput) -> Table:
    labels = [list(levels) for levels in found["effects"].values()]
    columns = {
        "response": found["responses"],
        "mean cost": found.get("means"),
        "S/N, dB": found.get("ratios"),
    }
    columns |= {
        f"response in {g}": own["responses"] for g, own in found.get("by_group", {}).items()
    }
    known = {name: column for name, column in columns.items() if column}
    rows = [
        (number, *(own[level] for own, level in zip(labels, levels, strict=True)), *values)
        for number, (levels, *values) in enumerate(
            zip(found["rows"], *known.values(), strict=True), 1
        )
    ]
    caption = (
        "The array. The mean cost and the signal-to-noise ratio (S/N) are of a row's runs as the "
        "study scores them, with failures at their penalty."
    )
    return Table("array", ["row", *found["effects"], *known], rows, caption).without_empty_columns()


def _response_table(table: ResponseTable, best: dict[str, str]) -> Table:
    frame = response_frame(table, best)
    frame["best"] = frame["best"].map({True: "best", False: ""})
    return Table("response_table", frame.columns.tolist(), frame.to_numpy().tolist())


def _by_group(found: TaguchiOutput) -> Iterator[Part]:
    if not (groups := found.get("by_group")):
        return
    tables = {
        group: ResponseTable(own["statistic"], own["grand_mean"], own["effects"])
        for group, own in groups.items()
    }
    caption = "The main effects in each group, as differences from the group's mean response."
    yield Picture("main_effects_by_group", figures.main_effects_by_group(tables), caption)
    parts = {group: _response_table(tables[group], own["levels"]) for group, own in groups.items()}
    yield Table.stacked("response_table_by_group", "group", parts, "The response table by group:")
    parts = {group: anova_table(own["anova"]) for group, own in groups.items()}
    yield Table.stacked("anova_by_group", "group", parts, "The analysis of variance by group:")
