"""What a report says, section by section. A section that does not apply yields nothing."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from shoptune.pipelines.formatting import count, p_value, reason_of
from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.results.changes_text import importance_lines
from shoptune.pipelines.results.comparison_summary import means_by_group, measure_heading
from shoptune.pipelines.results.front_text import FLAWS_COLUMN, flaws_cell, front_heading
from shoptune.pipelines.results.gain_text import describe_worth
from shoptune.pipelines.results.group_text import winners_verdict
from shoptune.pipelines.results.paper.measurements import short_names
from shoptune.pipelines.results.report import figures
from shoptune.pipelines.results.report.design import design_sections
from shoptune.pipelines.results.report.parts import Part, Picture, ReportSection
from shoptune.pipelines.results.report.tables import Table, anova_table
from shoptune.pipelines.results.savings_text import savings_lines
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.results.study_summary import changes_of
from shoptune.pipelines.results.verdict_text import failure_penalty, runners_up
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tuning.core.stages import EVIDENCE
from shoptune.tuning.core.trial import Run, Trial

MAX_PLOTTED = 60
MAX_ERRORS = 20
MAX_RANKED = 10


def sections(ledger: Ledger, data: StudyData, board: Leaderboard) -> Iterator[ReportSection]:
    yield from _comparison(data)
    yield from _groups(data)
    yield from _pareto(data)
    yield from _top_configurations(data, board)
    yield from design_sections(data)
    yield from _progress(data, board)
    yield from _explanation(data)
    yield from _by_instance(data)
    yield from _failures(data, [run for run in ledger.history.in_order() if run.outcome.failed])


def _comparison(data: StudyData) -> Iterator[ReportSection]:
    if (found := data.comparison) is None:
        return
    names, measure = list(found["contenders"]), found["measure"]
    main = found["tests"][measure]
    means = pd.DataFrame.from_dict(main["by_instance"], orient="index", columns=names)
    means.index = pd.Index(short_names(list(main["by_instance"])))
    rows = [
        *means.itertuples(name=None),
        *((f"group {group}", *own) for group, own in means_by_group(data, found).items()),
        ("mean", *main["means"]),
        ("mean rank", *main["mean_ranks"]),
    ]
    caption = f"{measure_heading(data, found)}."
    picture = Picture("by_instance", figures.by_instance(means[:MAX_PLOTTED], measure), caption)
    yield ReportSection(
        "Results by instance", [picture, Table("by_instance", ["instance", *names], rows)]
    )

    keys = ("first", "second", "difference", "method", "p", "p_holm")
    pairs = [[dict(pair)[key] for key in keys] for pair in main["pairs"]]
    friedman = main["friedman"]
    ranks = [(friedman["samples"], friedman["statistic"], len(names) - 1, friedman["p"])]
    sign_test = (
        " For two contenders its p is that of the exact sign test." if len(names) == 2 else ""
    )
    yield ReportSection(
        "Tests of significance",
        [
            "Two-way analysis of variance:",
            anova_table(main["anova"]),
            f"Friedman's test of the ranks alone gives {p_value(friedman['p'])}.{sign_test}",
            Table("friedman", [f"{main['paired_by']}s", "chi-squared", "df", "p"], ranks),
            f"The means are tested in pairs, by {main['paired_by']}, with Holm's correction:",
            Table("pairs", ["first", "second", "difference", "test", "p", "corrected p"], pairs),
        ],
    )
    others = [
        (k, *t["means"], t["anova"][0]["p"], t["friedman"]["p"])
        for k, t in found["tests"].items()
        if k != measure
    ]
    if others:
        yield ReportSection(
            "Measures of the fronts",
            [Table("front_measures", ["mean", *names, "ANOVA p", "Friedman p"], others)],
        )


def _groups(data: StudyData) -> Iterator[ReportSection]:
    parts: list[Part] = []
    if (confirm := data.confirmation) and confirm.by_group:
        gains = {f"tuned over {data.baseline_name}": confirm.by_group}
        if data.has_own_winners and (winners := confirm.group_winners):
            gains[f"its winner over {data.baseline_name}"] = winners.over_baseline
            gains["its winner over the single one"] = winners.by_group
        rows = [
            (group, what, g.mean, g.low, g.high, g.unit, g.method, g.p)
            for what, own in gains.items()
            for group, g in own.items()
        ]
        header = ["group", "gain of", "gain", "low", "high", "unit", "test", "p"]
        caption = "The gain in each group, with its interval. Each is tested for itself."
        figure = figures.gains(list(confirm.by_group), list(confirm.by_group.values()))
        parts += [Picture("gain_by_group", figure, caption), Table("gain_by_group", header, rows)]
    if data.by_group:
        configs = [data.tuned(number) for number in (data.ranking[0], *data.by_group.values())]
        names = dict.fromkeys(name for config in configs for name in config)
        values = [(name, *(str(config.get(name, "(off)")) for config in configs)) for name in names]
        header = ["parameter", "all groups", *data.by_group]
        parts += [*winners_verdict(data), Table("best_by_group", header, values)]
    if worth := [
        (group, name, describe_worth(each))
        for group, changes in data.worth_by_group.items()
        for name, each in changes.items()
    ]:
        caption = "The estimated worth of each change, by each group's own tuning runs:"
        parts.append(Table("worth_by_group", ["group", "change", "worth"], worth, caption))
    if parts:
        yield ReportSection("Groups", parts)


def _pareto(data: StudyData) -> Iterator[ReportSection]:
    if (front := data.front) is None:
        return
    members = front.members
    points = pd.DataFrame([member["objectives"] for member in members], dtype=float)
    marked = {"the best": points[[member["config"] == data.ranking[0] for member in members]]}
    if front.baseline:
        marked[data.baseline_name] = pd.DataFrame([front.baseline], dtype=float)
    means = {member["config"]: member["objectives"].values() for member in members}
    rows = [(c, *own, *flaws_cell(front, c), str(data.tuned(c))) for c, own in means.items()]
    figure = figures.fronts({"members of the front": points}, marked)
    picture = Picture("pareto", figure, "Each configuration's means.")
    flaws = [FLAWS_COLUMN] if front.flaws else []
    table = Table("pareto", ["config", *points, *flaws, "configuration"], rows)
    yield ReportSection("Pareto set", [front_heading(data, front), picture, table])


def top_configurations(board: Leaderboard) -> Table:
    names, totals = board.tuned_parameters(), board.table.totals()
    rows = [
        (
            *(each.rank, each.config, each.role or "", each.score),
            *(int(totals[each.config][name]) for name in ("runs", "failed")),
            *(str(board.configs[each.config].get(name, "(off)")) for name in names),
        )
        for each in board.ranked()
        if each.rank <= MAX_RANKED or each.role == "defaults"
    ]
    return Table("top", ["rank", "config", "role", "score", "runs", "failed", *names], rows)


def _top_configurations(data: StudyData, board: Leaderboard) -> Iterator[ReportSection]:
    if data.comparison or not (ranked := board.ranked()):
        return
    meaning = (
        f"The study ran {count(len(ranked), 'configuration')}. A lower score is better, and 1 is "
        "that of a middling configuration at the study's start. Scores allow for the instances on "
        "which each ran, and are cautious where runs are few. The finalists come first, whatever "
        "their scores. Only the verdict is a tested claim."
    )
    yield ReportSection(
        "Top configurations", [meaning, top_configurations(board), *runners_up(data)]
    )


def _progress(data: StudyData, board: Leaderboard) -> Iterator[ReportSection]:
    tuning = board.table.as_asked_for(board.scored_runs())
    if board.table.in_stages(EVIDENCE).any():
        is_best = (tuning["config"] == data.ranking[0]).astype(float)
        figure = figures.progress(board.scores_by_run(), is_best, board.table.stages_of(tuning))
        caption = "Every tuning run, in order; lower is better. The worst 2% lie above the frame."
        if data.savings and data.savings.pruned:
            caption += " Configurations with a stopped run are left out."
        parts: list[Part] = [Picture("progress", figure, caption)]
        if not data.by_group and (search := data.stages.get("search")):
            parts.append(
                f"The last search tried {count(search['new_configs'], 'new configuration')}, and "
                f"its best had {count(search['runs_of_best'], 'run')} in tuning."
            )
        parts += savings_lines(data.savings)
        last = int(np.flatnonzero(board.table.in_stages(EVIDENCE))[-1]) + 1
        if data.front:
            figure = figures.hypervolume(list(board.trade_offs.volumes(last)))
            caption = "The hypervolume of the front so far, as the runs until then gave it."
            parts.insert(0, Picture("hypervolume", figure, caption))
        elif ranked := board.ranked():
            curve = [*board.earlier_best_scores(), (last, ranked[0].score)]
            figure = figures.best_score(curve, board.estimate_of_defaults(), data.baseline_name)
            caption = (
                "The score of the best configuration so far, as the runs until then gave it. It "
                "includes a margin for doubt, and the dashed line does not."
            )
            parts.insert(0, Picture("best_score", figure, caption))
        yield ReportSection("Progress", parts)


def _explanation(data: StudyData) -> Iterator[ReportSection]:
    parts: list[Part] = []
    if shown := {name: data.importance[name] for name in data.influential[:20]}:
        caption = "Importance over the whole space, of the parameters whose effect the runs show."
        parts.append(Picture("importance", figures.shares(shown), caption))
    else:
        parts += importance_lines(data)
    if data.ablation:
        labels = [changes_of(data, step) for step, _ in data.ablation]
        gains = [gain for _, gain in data.ablation]
        caption = "Ablation: the measured gain after each further change, with its interval."
        rows = [(label, g.mean, g.low, g.high) for label, g in zip(labels, gains, strict=True)]
        parts += [
            Picture("ablation", figures.gains(labels, gains), caption),
            Table("ablation", ["change", "gain", "low", "high"], rows),
        ]
    elif parts:
        parts.append("To measure what each change brings, give a study the stage ablation.")
    if parts:
        yield ReportSection("What matters", parts)


def _by_instance(data: StudyData) -> Iterator[ReportSection]:
    if (found := data.confirmation) and found.gain.reason != "no good runs":
        rows = [
            (name or "(none)", old, new, new - old)
            for name, (new, old) in found.by_instance.items()
        ]
        header = ["instance", "stand-in" if data.stand_ins else "defaults", "tuned", "difference"]
        included = ", with the penalties for failed runs" if any(found.failed) else ""
        heading = f"Plain mean cost in the confirm stage{included}:"
        parts: list[Part] = [heading, Table("by_instance", header, rows)]
        if data.has_instances:
            figure = figures.tuned_against(found.by_instance.values(), data.baseline_name)
            side = "below" if data.objective.sign > 0 else "above"
            caption = f"A dot for each instance. The tuned configuration wins {side} the diagonal."
            parts.insert(0, Picture("tuned_against_defaults", figure, caption))
        yield ReportSection("Results by instance", parts)


def _failures(data: StudyData, failed: Sequence[Run]) -> Iterator[ReportSection]:
    if not failed:
        yield ReportSection("Failures", [f"None of the {count(data.runs, 'run')} failed."])
        return
    kinds: dict[str, list[Trial]] = defaultdict(list)
    for record in failed:
        kinds[reason_of(record.outcome.error or "")].append(record.trial)
    rows = [
        (len(same), error, same[0].block.instance, str(data.tuned(same[0].config_id)))
        for error, same in kinds.items()
    ]
    rows.sort(key=lambda row: -row[0])
    table = Table("failures", ["runs", "reason", "first on", "with"], rows[:MAX_ERRORS])
    penalty = failure_penalty(data.aggregation)
    text = f"{count(len(failed), 'run')} failed. Each counts as {penalty}."
    yield ReportSection("Failures", [text, table])
