"""A study's findings in words."""

from typing import Any

from shoptune.pipelines.results.comparison_summary import comparison_parts
from shoptune.pipelines.results.formatting import columns, count, number, p_value, paragraphs
from shoptune.pipelines.results.study_data import Findings
from shoptune.tuning.space.space import Config
from shoptune.tuning.stats.normalization import SHIFTED_NOTE
from shoptune.tuning.stats.paired_gain import Gain
from shoptune.tuning.taguchi.analysis import ResponseTable


def summarise(findings: Findings) -> str:
    """Go through the stages, and end with the answer."""
    by_stage = ", ".join(f"{stage} {runs:,}" for stage, (runs, _) in findings.tally.items())
    parts = [
        [f"{findings.name}: {count(findings.runs, 'run')} ({by_stage}), {findings.failed} failed."]
    ]
    if comparison := findings.stages.get("compare"):
        return paragraphs([*parts, *comparison_parts(comparison, findings.cost_meaning)])
    if table := findings.response_table:
        heading, *notes = taguchi_notes(findings.stages["taguchi"], table)
        parts.append([heading, *_response_lines(findings.stages["taguchi"], table), *notes])
    if search := findings.stages.get("search"):
        parts.append(_pareto(findings) if findings.pareto else _search(search))
    if ablation := findings.stages.get("ablation"):
        parts.append(_ablation(findings, ablation["steps"]))
    parts.append(_best(findings))
    parts.append(verdict(findings))
    return paragraphs(parts)


def verdict(findings: Findings) -> list[str]:
    """Say whether the best setting beats the defaults, on what evidence, and with what caveats."""
    notes = []
    if not findings.repeatable:
        notes.append("The clock had a say in this study: it resumes, but a new one may differ.")
    if (confirm := findings.stages.get("confirm")) is None or (gain := findings.gain) is None:
        return ["No confirm stage ran, so the gain over the defaults is not measured.", *notes]
    best, defaults = confirm["finalists"][0], confirm["defaults"]
    if best["config"] == defaults["config"]:
        return ["The tuned setting is not better than the defaults: it is the defaults.", *notes]

    headline = {
        "better": "The tuned setting is better than the defaults.",
        "worse": "The tuned setting is not better than the defaults: it is worse.",
        "unclear": "The tuned setting is not shown to be better than the defaults.",
    }[gain.verdict]
    lines = [
        headline,
        f"Gain {_scope(confirm)}: {describe_gain(gain)}.",
        f"Mean cost {number(best['mean_cost'])} against {number(defaults['mean_cost'])}, "
        f"over {count(confirm['blocks'], 'run')} each, paired by {gain.paired_by}.",
    ]
    lines[-1] += f" The cost is {findings.cost_meaning}."
    for name, other in confirm["other_gains"].items():
        lines.append(
            f"That is the first objective. Gain in {name}: {describe_gain(Gain(**other))}."
        )
    if best["failed"] or defaults["failed"]:
        lines.append(
            f"Failed runs count as the worst: {best['failed']} of the tuned setting, "
            f"{defaults['failed']} of the defaults."
        )
    if confirm["also_trained_on"]:
        lines.append(
            f"{count(confirm['also_trained_on'], 'test instance')} also served for tuning."
        )
    for other in confirm["finalists"][1:]:
        lines.append(
            f"Runner-up, config {other['config']}: {describe_gain(Gain(**other['gain']))}."
        )
    return lines + notes


def describe_gain(gain: Gain) -> str:
    unit = "" if gain.unit == "cost" else "%"
    of = {"percent of range": " of the cost range", "cost": " in cost"}.get(gain.unit, "")
    mean, low, high = (number(value, 3) + unit for value in (gain.mean, gain.low, gain.high))
    if gain.low is None:
        return f"{mean}{of}, from one pair of runs, too few for a test"
    return f"{mean}{of} (95% interval {low} to {high}, paired t test {p_value(gain.p)})"


def _response_lines(found: dict[str, Any], table: ResponseTable) -> list[str]:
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


def _scope(confirm: dict[str, Any]) -> str:
    if confirm["unseen"]:
        kind = "test instance" if confirm["also_trained_on"] else "unseen instance"
        return f"on {count(confirm['instances'], kind)}"
    if confirm["fresh_seeds"]:
        return "with fresh seeds, as there are no test instances"
    return "on the training runs themselves, as there are no test instances"


def taguchi_notes(found: dict[str, Any], table: ResponseTable) -> list[str]:
    measure = "mean response" if table.statistic == "mean" else "S/N ratio in dB"
    lines = [
        f"Taguchi: {found['array']} on {count(found['blocks'], 'block')}, by {measure}.",
        f"At the best levels: predicted {number(found['predicted'], 3)}, "
        f"confirmed {number(found['confirmed'], 3)}; "
        f"the array's mean is {number(table.grand_mean, 3)}.",
    ]
    if found["overruled"]:
        lines.append("A row of the array did better than those levels, so factors interact.")
    if not found["balanced"]:
        lines.append("The array has dummy levels, so some levels ran more often than others.")
    if forbidden := found["responses"].count(None):
        lines.append(f"{count(forbidden, 'forbidden row')} did not run; main effects stand in.")
    return lines + [SHIFTED_NOTE] * found["shifted"]


def _search(found: dict[str, Any]) -> list[str]:
    raced, runs = (
        count(found["new_configs"], "new configuration"),
        count(found["runs_of_best"], "run"),
    )
    shares = [f"{name} {share:.0%}" for name, share in found["importance"].items() if share >= 0.01]
    lines = [f"Search: {raced} raced; the best has {runs}."]
    return lines + [f"Importance, by the search's model: {', '.join(shares[:8])}."] * bool(shares)


def _pareto(findings: Findings) -> list[str]:
    rows = [
        (
            member["config"],
            *map(number, member["objectives"].values()),
            findings.tuned(member["config"]),
        )
        for member in findings.pareto
    ]
    blocks = count(findings.stages["pareto"]["blocks"], "shared block")
    return [
        f"Pareto set, by means on {blocks}; the best setting is its balanced member:",
        *columns([("config", *findings.pareto[0]["objectives"], "setting"), *rows]),
    ]


def _ablation(findings: Findings, steps: list[dict[str, Any]]) -> list[str]:
    rows = [
        (
            ", ".join(f"{n} = {findings.best[n]}" for n in step["changed"]),
            describe_gain(Gain(**step["gain"])),
        )
        for step in steps
    ]
    return (
        ["Ablation: the gain over the defaults after each change.", *columns(rows)] if rows else []
    )


def _best(findings: Findings) -> list[str]:
    defaults = findings.defaults or Config({})
    rows = [
        (name, value, f"(default {defaults[name]})" if name in defaults else "")
        for name, value in findings.tuned(findings.ranking[0]).items()
    ]
    return [f"Best setting, config {findings.ranking[0]}:", *columns(rows)]
