"""A comparison's result in words."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from shoptune.pipelines.formatting import columns, count, number, p_value
from shoptune.pipelines.results.comparison import ComparisonResult, log_excess, percent_excess
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.results.verdict_text import failure_penalty, study_notes
from shoptune.tuning.stats.paired_gain import alpha_at

MAX_RIVALS = 3
_REASONS = {
    None: "p is not small enough for a leader that was picked after the runs",
    "too few pairs": "there are too few pairs for a test; add instances",
    "failures": "it fails significantly more often",
    "plain mean": "its plain mean is significantly worse",
}


def comparison_parts(data: StudyData, found: ComparisonResult) -> list[list[str]]:
    """Return the paragraphs: the verdict, the main table, its tests, and other metrics."""
    names, measure = list(found["contenders"]), found["measure"]
    main = found["tests"][measure]
    rows = [[instance or "-", *_shown(means)] for instance, means in main["by_instance"].items()]
    rows += [
        [f"group {group}", *_shown(means)] for group, means in means_by_group(data, found).items()
    ]
    rows += [["mean", *_shown(main["means"])], ["mean rank", *_shown(main["mean_ranks"])]]
    if any(found["failed"]):
        rows.append(["failed runs", *map(str, found["failed"])])
    pairs = [
        (
            f"{pair['first']} - {pair['second']}",
            number(pair["difference"], 3),
            p_value(pair["p_holm"]),
            pair["method"] or "",
        )
        for pair in main["pairs"]
    ]
    heading = ("mean", *names, "ANOVA", "Friedman")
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
        comparison_verdict(data, found),
        [
            f"{measure_heading(data, found)}:",
            *columns([["instance", *names], *rows]),
            f"The cost is {data.cost_meaning}.",
        ],
        [
            f"Differences of those means, paired by {main['paired_by']}, with Holm's correction:",
            *columns(pairs),
            f"For all contenders together, the ANOVA gives {p_value(main['anova'][0]['p'])}, and "
            f"Friedman's test of the ranks {p_value(main['friedman']['p'])}.",
        ],
        ["Measures of the fronts:", *columns([heading, *others])] if others else [],
    ]


def means_by_group(data: StudyData, found: ComparisonResult) -> dict[str, list[float]]:
    """Average the main table's rows in each group, as its last row does for all."""
    rows, members = found["tests"][found["measure"]]["by_instance"], defaultdict(list)
    for instance in filter(data.groups.__contains__, rows):
        members[data.groups[instance]].append(rows[instance])
    ordered = (group for group in dict.fromkeys(data.groups.values()) if group in members)
    if data.aggregation.aggregate == "mean":
        return {group: np.mean(members[group], axis=0).tolist() for group in ordered}
    sign = data.objective.sign
    excess = {group: log_excess(np.array(members[group]), sign).mean(axis=0) for group in ordered}
    return {group: percent_excess(mean, sign).tolist() for group, mean in excess.items()}


def comparison_verdict(data: StudyData, found: ComparisonResult) -> list[str]:
    """Name the winner, or say why there is none."""
    main = found["tests"][found["measure"]]
    leader, unbeaten = main["order"][0], main["unbeaten"]
    if not unbeaten:
        lines = [f"{leader} is the best, and significantly better than each of the others."]
    else:
        lines = [f"{leader} ranks first, but is not shown to be better than {', '.join(unbeaten)}."]
    lines.append(leader_differences(found))
    for pair in main["pairs"]:
        both = [pair["first"], pair["second"]]
        rival = both[1] if both[0] == leader else both[0]
        if leader in both and rival in unbeaten and pair["reason"] in _REASONS:
            lines.append(f"Against {rival}, {_REASONS[pair['reason']]}.")
    if any(found["failed"]):
        lines.append(f"Each failed run counts as {failure_penalty(data.aggregation)}.")
    lines += [
        f"Warning: every run of {name} failed, so its figures are only that penalty."
        for name, failed in zip(found["contenders"], found["failed"], strict=True)
        if failed == found["blocks"]
    ]
    lines += [
        f"The first failed run of {name} ended with: {data.first_failures[config]}"
        for name, config in found["contenders"].items()
        if config in data.first_failures
    ]
    if found["look"] > 1:
        level = alpha_at(found["look"])
        lines.append(
            f"With more seeds, this is test number {found['look']} of these contenders, so p must "
            f"be below {level:.3g}."
        )
    if main["paired_by"] == "run" and data.has_instances:
        lines.append("With so few instances, the result says nothing about others.")
    return lines + study_notes(data)


def leader_differences(found: ComparisonResult) -> str:
    """Set the leader against each of the next few, with the corrected p."""
    main = found["tests"][found["measure"]]
    means = dict(zip(found["contenders"], main["means"], strict=True))
    p_of = {frozenset((pair["first"], pair["second"])): pair["p_holm"] for pair in main["pairs"]}
    leader, *rivals = main["order"][: 1 + MAX_RIVALS]
    differences = [
        f"{number(means[leader] - means[rival], 3)} from {rival} "
        f"({p_value(p_of[frozenset((leader, rival))])})"
        for rival in rivals
    ]
    return (
        f"Its mean is {number(means[leader], 4)} ({found['measure']}), which differs by "
        f"{', and by '.join(differences)}."
    )


def comparison_advice(data: StudyData, found: ComparisonResult) -> str:
    if data.warnings:
        return "Next: see to the warnings above, as they may make this result wrong."
    if found["winner"]:
        return f"Next: use {found['winner']}."
    more = "instances" if data.has_instances else "seeds"
    return f"Next: to tell the leaders apart, compare them on more {more}."


def measure_heading(data: StudyData, found: ComparisonResult) -> str:
    plain = data.aggregation.aggregate == "mean"
    better = "higher" if plain and data.objective.sign < 0 else "lower"
    included = ", failed runs included" if any(found["failed"]) else ""
    measure = found["measure"]
    figure = f"Mean {measure}" if plain else f"The geometric mean cost, as its {measure}"
    runs = count(found["runs_a_cell"], "run")
    return f"{figure}, over {runs} in each cell{included}; {better} is better"


def _shown(values: Sequence[float]) -> list[str]:
    return [number(value, 4) for value in values]
