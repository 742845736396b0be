"""A study's result in words."""

from shoptune.pipelines.results.comparison_summary import comparison_parts
from shoptune.pipelines.results.formatting import columns, count, number, p_value, paragraphs
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.storage.stage_outputs import (
    AblationStep,
    ConfirmOutput,
    SearchOutput,
    TaguchiOutput,
)
from shoptune.tuning.space.space import Config
from shoptune.tuning.stats.normalization import SHIFTED_NOTE
from shoptune.tuning.stats.paired_gain import Gain
from shoptune.tuning.taguchi.analysis import ResponseTable


def summarise(data: StudyData) -> str:
    """Go through the stages, and end with the answer."""
    by_stage = ", ".join(f"{stage} {runs:,}" for stage, (runs, _) in data.tally.items())
    parts = [[f"{data.name}: {count(data.runs, 'run')} ({by_stage}), {data.failed} failed."]]
    if comparison := data.stages.get("compare"):
        return paragraphs([*parts, *comparison_parts(comparison, data.cost_meaning)])
    if table := data.response_table:
        heading, *notes = taguchi_notes(data.stages["taguchi"], table)
        parts.append([heading, *_response_lines(data.stages["taguchi"], table), *notes])
    if search := data.stages.get("search"):
        parts.append(_pareto(data) if data.pareto else _search(search))
    if ablation := data.stages.get("ablation"):
        parts.append(_ablation(data, ablation["steps"]))
    parts.append(_best(data))
    parts.append(verdict(data))
    return paragraphs(parts)


def verdict(data: StudyData) -> list[str]:
    """Say whether the best beats the defaults, on what evidence, and with what caveats."""
    notes = []
    if not data.repeatable:
        notes.append("The clock had a say in this study: it resumes, but a new one may differ.")
    if (confirm := data.stages.get("confirm")) is None or (gain := data.gain) is None:
        return ["No confirm stage ran, so the gain over the defaults is not measured.", *notes]
    best, defaults = confirm["finalists"][0], confirm["defaults"]
    if best["config"] == defaults["config"]:
        return [
            "The tuned configuration is not better than the defaults: it is the defaults.",
            *notes,
        ]

    headline = {
        "better": "The tuned configuration is better than the defaults.",
        "worse": "The tuned configuration is not better than the defaults: it is worse.",
        "unclear": "The tuned configuration is not shown to be better than the defaults.",
    }[gain.verdict]
    lines = [
        headline,
        f"Gain {_scope(confirm)}: {describe_gain(gain)}.",
        f"Mean cost {number(best['mean_cost'])} against {number(defaults['mean_cost'])}, "
        f"over {count(confirm['blocks'], 'run')} each, paired by {gain.paired_by}.",
    ]
    lines[-1] += f" The cost is {data.cost_meaning}."
    for name, other in confirm["other_gains"].items():
        lines.append(
            f"That is the first objective. Gain in {name}: {describe_gain(Gain(**other))}."
        )
    if best["failed"] or defaults["failed"]:
        lines.append(
            f"Failed runs count as the worst: {best['failed']} of the tuned configuration, "
            f"{defaults['failed']} of the defaults."
        )
    if confirm["also_trained_on"]:
        lines.append(
            f"{count(confirm['also_trained_on'], 'test instance')} also served for tuning."
        )
    for runner_up in confirm["finalists"][1:]:
        lines.append(
            f"Runner-up, config {runner_up['config']}: {describe_gain(Gain(**runner_up['gain']))}."
        )
    return lines + notes


def describe_gain(gain: Gain) -> str:
    unit = "" if gain.unit == "cost" else "%"
    of = {"percent of range": " of the cost range", "cost": " in cost"}.get(gain.unit, "")
    mean, low, high = (number(value, 3) + unit for value in (gain.mean, gain.low, gain.high))
    if gain.low is None:
        return f"{mean}{of}, from one pair of runs, too few for a test"
    return f"{mean}{of} (95% interval {low} to {high}, paired t test {p_value(gain.p)})"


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


def _scope(confirm: ConfirmOutput) -> str:
    if confirm["unseen"]:
        kind = "test instance" if confirm["also_trained_on"] else "unseen instance"
        return f"on {count(confirm['instances'], kind)}"
    if confirm["fresh_seeds"]:
        return "with fresh seeds, as there are no test instances"
    return "on the training runs themselves, as there are no test instances"


def taguchi_notes(found: TaguchiOutput, table: ResponseTable) -> list[str]:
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
    if found["shifted"]:
        lines.append(SHIFTED_NOTE)
    return lines


def _search(found: SearchOutput) -> list[str]:
    raced, runs = (
        count(found["new_configs"], "new configuration"),
        count(found["runs_of_best"], "run"),
    )
    shares = [f"{name} {share:.0%}" for name, share in found["importance"].items() if share >= 0.01]
    lines = [f"Search: {raced} raced; the best has {runs}."]
    if shares:
        lines.append(f"Importance, by the search's surrogate: {', '.join(shares[:8])}.")
    return lines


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
        f"Pareto set, by means on {blocks}; the best configuration is its balanced member:",
        *columns([("config", *data.pareto[0]["objectives"], "configuration"), *rows]),
    ]


def _ablation(data: StudyData, steps: list[AblationStep]) -> list[str]:
    rows = [
        (
            ", ".join(f"{n} = {data.best[n]}" for n in step["changed"]),
            describe_gain(Gain(**step["gain"])),
        )
        for step in steps
    ]
    return (
        ["Ablation: the gain over the defaults after each change.", *columns(rows)] if rows else []
    )


def _best(data: StudyData) -> list[str]:
    defaults = data.defaults or Config({})
    rows = [
        (name, value, f"(default {defaults[name]})" if name in defaults else "")
        for name, value in data.tuned(data.ranking[0]).items()
    ]
    return [f"Best configuration, config {data.ranking[0]}:", *columns(rows)]
