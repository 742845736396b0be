"""Analysing the results of an experiment that was run elsewhere."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, get_args

import numpy as np
import pandas as pd

from shoptune.instances.tables import folded
from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.experiment_table import ExperimentTable, Level, read_experiments
from shoptune.pipelines.results.formatting import columns, count, listed, number, paragraphs
from shoptune.pipelines.results.study_data import response_frame
from shoptune.tuning.errors import hint
from shoptune.tuning.stats.anova import anova as analysis_of_variance
from shoptune.tuning.stats.records import AnovaRow
from shoptune.tuning.taguchi.analysis import ResponseTable, Statistic, response


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """A response table.

    Attributes:
        best: The best level of each factor.
        effects: The mean response by factor and level.
        responses: The statistic of each experiment, in the table's order.
        predicted: The response at the best levels, if the factors' effects add up.
        anova: If asked for, each source's `df`, `ss`, `f`, `p` and `share` of the variation.
        left_out: A sentence for each part of the table that was not used, such as empty cells.
    """

    best: dict[str, Level]
    effects: dict[str, dict[str, float]]
    responses: list[float]
    predicted: float
    anova: list[AnovaRow]
    left_out: list[str] = field(default_factory=list)
    _table: ResponseTable

    def frame(self) -> pd.DataFrame:
        """Return a row for each level of each factor."""
        return response_frame(self._table)

    def summary(self) -> str:
        """Return what `shoptune analyze` prints."""
        table = self._table
        rows = [
            (
                table.rank[f],
                f,
                self.best[f],
                number(table.delta[f], 4),
                ", ".join(f"{k}: {v:.4g}" for k, v in means.items()),
            )
            for f, means in sorted(self.effects.items(), key=lambda item: table.rank[item[0]])
        ]
        better = "lower" if table.statistic == "mean" else "higher"
        return paragraphs(
            [
                [
                    f"The factors of {len(self.responses)} experiments, by their effect on the "
                    f"response {table.statistic} ({better} is better):",
                    *columns([("rank", "factor", "best level", "range", "mean by level"), *rows]),
                    f"At the best levels, the predicted response is {number(self.predicted, 4)}.",
                ],
                ["Analysis of variance:", *_anova_lines(self.anova)] if self.anova else [],
                self.left_out,
            ]
        )

    def to_dict(self) -> dict[str, Any]:
        """Return what `shoptune analyze --json` prints."""
        table = self._table
        own = {key: value for key, value in vars(self).items() if key != "_table"}
        return own | {"statistic": table.statistic, "delta": table.delta, "rank": table.rank}


def analyze(
    table: str | PathLike[str] | pd.DataFrame,
    *,
    factors: Sequence[str],
    responses: Sequence[str],
    statistic: str | None = None,
    anova: bool = False,
) -> Analysis:
    """Work out the mean response by level, the best levels, and if asked the ANOVA.

    Args:
        table: A CSV or xlsx file with a header, or a frame.
        factors: The columns that hold levels.
        responses: The columns that hold an experiment's repeated measurements. With one column,
            an S/N ratio takes rows of equal levels as the repeats.
        statistic: sn-smaller, sn-larger, sn-nominal, mean (lower is better) or mean-larger. The
            default is sn-smaller for several response columns, and mean for one.
        anova: Add the analysis of variance.

    Raises:
        ValueError: The table cannot be read, or lacks a column or a value.
    """
    chosen: Any = statistic or ("sn-smaller" if len(responses) > 1 else "mean")
    if chosen not in get_args(Statistic):
        raise StudyError(f"unknown statistic '{chosen}'; {hint(chosen, get_args(Statistic))}")
    if (
        not factors
        or not responses
        or len(set(map(folded, [*factors, *responses]))) < len(factors) + len(responses)
    ):
        raise StudyError("name at least one factor and one response, and each column only once")
    with error_context("the table" if isinstance(table, pd.DataFrame) else str(table)):
        read = read_experiments(table, factors, responses)
        repeats_are_rows = chosen.startswith("sn") and len(responses) == 1
        experiments = read.pooled() if repeats_are_rows else read.rows
        if len(experiments) < 2:
            raise StudyError("there must be at least two experiments below the header")
        values = []
        for line, _, observations in experiments:
            with error_context(f"line {line}"):
                values.append(response(np.array(observations), chosen))

    levels = {name: [each.levels[i] for each in experiments] for i, name in enumerate(factors)}
    ordered = {name: _in_order(column) for name, column in levels.items()}
    rows = np.array([[ordered[name].index(level) for level in levels[name]] for name in factors]).T
    labels = {name: list(map(str, column)) for name, column in ordered.items()}
    found = ResponseTable.of(labels, rows, np.array(values), chosen)
    return Analysis(
        best={name: ordered[name][labels[name].index(level)] for name, level in found.best.items()},
        effects=found.effects,
        responses=values,
        predicted=found.predict(found.best),
        anova=analysis_of_variance(levels, np.array(values)) if anova else [],
        left_out=list(_left_out(read)),
        _table=found,
    )


def _left_out(table: ExperimentTable) -> Iterator[str]:
    for name, lines in table.empty_cells.items():
        if len(lines) == len(table.rows):
            yield f"The column {name} is empty, and was left out."
        else:
            place = f"{'line' if len(lines) == 1 else 'lines'} {listed(lines)}"
            yield f"Left out: {count(len(lines), 'empty cell')} of {name}, on {place}."
    if table.unused_columns:
        yield f"Left out, as neither factor nor response: {listed(table.unused_columns)}."


def _anova_lines(rows: Sequence[AnovaRow]) -> list[str]:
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
    return columns([("source", "df", "sum of squares", "F", "p", "share"), *cells])


def _in_order(levels: list[Level]) -> list[Level]:
    """Sort levels that are numbers, and keep others as they first come."""
    distinct = list(dict.fromkeys(levels))
    return distinct if any(isinstance(level, str) for level in distinct) else sorted(distinct)
