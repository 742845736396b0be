"""A comparison's result in words."""

from collections.abc import Sequence

from shoptune.pipelines.results.comparison import ComparisonResult
from shoptune.pipelines.results.formatting import columns, count, number, p_value
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.results.verdict_text import failure_price, study_notes
from shoptune.tuning.stats.paired_gain import alpha_at
from shoptune.tuning.stats.records import AnovaRow

_REASONS = {
    None: "p is not small enough for a leader that was picked after the runs",
    "too few pairs": "there are too few pairs for a test; add instances",
    "failures": "it fails significantly more often",
    "plain mean": "its plain mean is significantly worse",
}


def comparison_parts(data: StudyData, found: ComparisonResult) -> list[list[str]]:
    """Return the paragraphs: the main table, its tests, other metrics, and the verdict."""
    names, measure = list(found["contenders"]), found["measure"]
    main = found["tests"][measure]
    rows = [[instance or "-", *_shown(means)] for instance, means in main["by_instance"].items()]
    rows += [["mean", *_shown(main["means"])], ["mean rank", *_shown(main["mean_ranks"])]]
    if any(found["failed"]):
        rows.append(["failed runs", *map(str, found["failed"])])
    pairs = [
        (
            f"{pair['first']} - {pair['second']}",
            number(pair["difference"], 3),
            p_value(pair["p_holm"]),
        )
        for pair in main["pairs"]
    ]
    others = [
        (
            name,
            *_shown(test["means"]),
            p_value(test["anova"][0]["p"]),
            p_value(test["friedman"]["p"]),
        )
        for name, test in found["tests"].items()
        if name != measure
    ]
    return [
        [
            f"{measure_heading(data, found)}:",
            *columns([["instance", *names], *rows]),
            f"The cost is {data.cost_meaning}.",
        ],
        ["Two-way ANOVA:", *anova_lines(main["anova"])],
        [
            f"Friedman test of the ranks alone: {p_value(main['friedman']['p'])}.",
            f"The means above, paired by {main['paired_by']}, with Holm's correction:",
            *columns(pairs),
        ],
        ["Fronts:", *columns([("mean", *names, "ANOVA", "Friedman"), *others])] if others else [],
        comparison_verdict(data, found),
    ]


def comparison_verdict(data: StudyData, found: ComparisonResult) -> list[str]:
    """Name the winner, or say why there is none."""
    main = found["tests"][found["measure"]]
    leader, unbeaten = main["order"][0], main["unbeaten"]
    if not unbeaten:
        lines = [f"{leader} is the best, and significantly better than each of the others."]
    else:
        lines = [f"{leader} ranks first, but is not shown to be better than {', '.join(unbeaten)}."]
    for pair in main["pairs"]:
        both = [pair["first"], pair["second"]]
        rival = both[1] if both[0] == leader else both[0]
        if leader in both and rival in unbeaten and pair["reason"] in _REASONS:
            lines.append(f"Against {rival}, {_REASONS[pair['reason']]}.")
    if any(found["failed"]):
        lines.append(f"Each failed run counts as {failure_price(data.yardstick)}.")
    if found["look"] > 1:
        level = alpha_at(found["look"])
        lines.append(
            f"This is look {found['look']}, with more seeds, so p must be below {level:.3g}."
        )
    if main["paired_by"] == "run" and data.has_instances:
        lines.append("With so few instances, the result says nothing about others.")
    return lines + study_notes(data)


def measure_heading(data: StudyData, found: ComparisonResult) -> str:
    plain = data.yardstick.aggregate == "mean"
    better = "higher" if plain and data.objective.sign < 0 else "lower"
    included = ", failed runs included" if any(found["failed"]) else ""
    return (
        f"{'Mean' if plain else 'Geometric mean'} {found['measure']}, over "
        f"{count(found['blocks'], 'run')} each{included}; {better} is better"
    )


def anova_lines(rows: Sequence[AnovaRow]) -> list[str]:
    cells = [
        (
            r["source"],
            r["df"],
            number(r["ss"], 4),
            number(r["f"], 4),
            number(r["p"], 2),
            f"{r['share']:.1%}",
        )
        for r in rows
    ]
    return columns([("source", "df", "SS", "F", "p", "share"), *cells])


def _shown(values: Sequence[float]) -> list[str]:
    return [number(value, 4) for value in values]
