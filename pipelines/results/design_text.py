"""A Taguchi design in words."""

from collections.abc import Iterator

from shoptune.pipelines.formatting import columns, count, listed, number
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.storage.stage_outputs import TaguchiOutput
from shoptune.tuning.taguchi.analysis import ResponseTable
from shoptune.tuning.taguchi.arrays import array_in_words


def response_lines(found: TaguchiOutput, table: ResponseTable) -> list[str]:
    best, shares = found["levels"], {row["source"]: row["share"] for row in found["anova"]}
    rows = [
        (
            table.rank[factor],
            factor,
            best.get(factor, "(off)"),
            number(table.delta[factor], 3),
            f"{shares.get(factor, 0):.0%}",
        )
        for factor in sorted(table.effects, key=table.rank.__getitem__)
    ]
    groups = found.get("by_group", {})
    header = ("rank", "factor", "best level", "range", "share of variance")
    by_group = [[own["levels"].get(row[1], "(off)") for own in groups.values()] for row in rows]
    lines = [(*row, *levels) for row, levels in zip(rows, by_group, strict=True)]
    return columns([(*header, *(f"best in {group}" for group in groups)), *lines])


def design_notes(data: StudyData, table: ResponseTable) -> list[str]:
    """Say what was run, what the response is, and how far the prediction held."""
    found = data.stages["taguchi"]
    lines = [
        f"The design is {array_in_words(found['array'], len(found['rows']))}. Each row is a "
        f"configuration, and had {count(found['blocks'], 'run')} on the same instances and seeds.",
        _response_meaning(data, table),
        f"With each factor at its best level, the response was predicted as "
        f"{number(found['predicted'], 3)} and measured as {number(found['confirmed'], 3)}. "
        f"The mean over all rows is {number(table.grand_mean, 3)}.",
    ]
    if found["overruled"]:
        lines.append("A row of the array did better than those levels, so factors interact.")
    if not found["balanced"]:
        lines.append("To fit the array, some levels ran more often than others (dummy levels).")
    if forbidden := found["responses"].count(None):
        lines.append(
            f"{count(forbidden, 'forbidden row')} did not run, and got the response that the "
            "other rows predict."
        )
    if found.get("asked_for", table.statistic) != table.statistic:
        lines.append(
            "Warning: the S/N ratio has no value for these costs, as some are negative or 0, so "
            "the mean took its place."
        )
    if confounded := found.get("confounded"):
        lines.append(
            f"Warning: as some factors are often off, this array cannot tell apart the effects of "
            f"{listed(confounded)}. A larger taguchi.array would."
        )
    if "asked_for" not in found:
        lines += _former_faults(data, table)
    return lines


def _former_faults(data: StudyData, table: ResponseTable) -> Iterator[str]:
    """Say what a release before format version 4 got wrong in the figures that it stored."""
    found = data.stages["taguchi"]
    if found.get("shifted"):
        yield "Warning: this S/N ratio is of costs that were shifted and scaled to lie from 1 to 2."
    elif table.statistic != "mean" and data.aggregation.aggregate == "relative":
        yield "Warning: this S/N ratio is of each cost over its instance's geometric mean."
    responses = [each for each in found["responses"] if each is not None]
    if len(set(responses)) < len(responses):
        yield (
            "Warning: several rows have the same response. If they are one configuration, the "
            "p-values of this analysis of variance are too small, as it counts each of them. "
            "And if a factor is switched off in some rows, its effect is in the others' means."
        )


def _response_meaning(data: StudyData, table: ResponseTable) -> str:
    if table.statistic != "mean":
        return "The response is the signal-to-noise (S/N) ratio of the costs; higher is better."
    if data.corrected:
        meaning = "a mean of the costs"
    elif data.aggregation.aggregate == "relative":
        meaning = "1 plus the logarithm of how many times worse than usual a run is on its instance"
    else:
        meaning = "the mean cost" if data.objective.sign > 0 else "minus the mean cost"
    return f"The response is {meaning}; lower is better."
