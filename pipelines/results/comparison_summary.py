"""A comparison's result in words."""

from collections.abc import Sequence

from shoptune.pipelines.results.formatting import columns, count, number, p_value
from shoptune.pipelines.storage.stage_outputs import CompareOutput
from shoptune.tuning.stats.records import AnovaRow


def comparison_parts(found: CompareOutput, cost_meaning: str) -> list[list[str]]:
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
            f"Mean {measure}, over {count(found['blocks'], 'run')} each; lower is better:",
            *columns([["instance", *names], *rows]),
            f"The cost is {cost_meaning}.",
        ],
        ["Two-way ANOVA:", *anova_lines(main["anova"])],
        [
            f"Friedman test, paired by {main['paired_by']}: {p_value(main['friedman']['p'])}.",
            "Pairs, by Wilcoxon's signed-rank test with Holm's correction:",
            *columns(pairs),
        ],
        ["Fronts:", *columns([("mean", *names, "ANOVA", "Friedman"), *others])] if others else [],
        [comparison_verdict(found)],
    ]


def comparison_verdict(found: CompareOutput) -> str:
    main, names = found["tests"][found["measure"]], list(found["contenders"])
    best = names[main["means"].index(min(main["means"]))]
    unproven = [
        pair["second"] if pair["first"] == best else pair["first"]
        for pair in main["pairs"]
        if best in (pair["first"], pair["second"]) and not pair["significant"]
    ]
    if not unproven:
        return f"{best} is the best, and significantly better than each of the others."
    return f"{best} has the best mean, but is not shown to be better than {', '.join(unproven)}."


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
