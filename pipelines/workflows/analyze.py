"""Analysing the results of an experiment that was run elsewhere."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd

from shoptune.instances.errors import InstanceError
from shoptune.instances.model import plain
from shoptune.instances.tables import Row, Table, folded, read_table, require_one_spelling
from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.results.comparison_summary import anova_lines
from shoptune.pipelines.results.formatting import columns, number, paragraphs
from shoptune.pipelines.results.study_data import response_frame
from shoptune.tuning.errors import hint
from shoptune.tuning.stats.anova import anova as analysis_of_variance
from shoptune.tuning.stats.records import AnovaRow
from shoptune.tuning.taguchi.analysis import ResponseTable, Statistic, response

Level = float | str


class _Experiment(NamedTuple):
    line: int
    levels: tuple[Level, ...]
    observations: list[float]


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """A response table.

    Attributes:
        best: The best level of each factor.
        effects: The mean response by factor and level.
        responses: The statistic of each experiment, in the table's order.
        predicted: The response at the best levels, if the factors' effects add up.
        anova: If asked for, each source's `df`, `ss`, `f`, `p` and `share` of the variation.
    """

    best: dict[str, Level]
    effects: dict[str, dict[str, float]]
    responses: list[float]
    predicted: float
    anova: list[AnovaRow]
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
                    f"{len(self.responses)} experiments by {table.statistic} ({better} is better):",
                    *columns([("rank", "factor", "best", "delta", "mean by level"), *rows]),
                    f"Predicted at the best levels: {number(self.predicted, 4)}.",
                ],
                ["ANOVA:", *anova_lines(self.anova)] if self.anova else [],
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
        experiments = _experiments(_read(table), factors, responses, pool=chosen.startswith("sn"))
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
        _table=found,
    )


def _read(source: str | PathLike[str] | pd.DataFrame) -> Table:
    if isinstance(source, pd.DataFrame):
        cells = [source.columns.tolist(), *source.astype(object).fillna("").to_numpy().tolist()]
        return Table([Row(line, list(map(str, row))) for line, row in enumerate(cells, 1)])
    try:
        return read_table(Path(source))
    except OSError as error:
        raise StudyError(f"cannot read it: {error.strerror}") from None


def _experiments(
    table: Table, factors: Sequence[str], responses: Sequence[str], *, pool: bool
) -> list[_Experiment]:
    """Return each experiment's line, levels and observations. Empty response cells are skipped."""
    wanted = [*factors, *responses]
    if (start := table.header(*({folded(name)} for name in wanted))) is None:
        sought = set(map(folded, wanted))
        likely = max(
            table.rows,
            key=lambda row: len(sought.intersection(map(folded, row.cells))),
            default=Row(0, []),
        )
        missing = next(name for name in wanted if folded(name) not in map(folded, likely.cells))
        raise StudyError(f"there is no column '{missing}'; {hint(missing, likely.cells)}")
    header, *body = table.rows[start:]
    names = list(map(folded, header.cells))
    if twice := [name for name in wanted if names.count(folded(name)) > 1]:
        raise StudyError(f"line {header.line}: two columns are called '{twice[0]}'")

    groups: dict[tuple[Level, ...] | int, list[_Experiment]] = defaultdict(list)
    for line, cells in body:
        if len(cells) > len(names):
            raise StudyError(f"line {line}: it has {len(cells)} cells, and the header {len(names)}")
        row = [(cells + [""] * len(names))[names.index(folded(name))] for name in wanted]
        if not all(row[: len(factors)]) or not any(row[len(factors) :]):
            empty = wanted[row.index("")]
            raise StudyError(f"line {line}: {empty} is empty; fill it in, or remove the row")
        levels = tuple(_level(table, cell, line) for cell in row[: len(factors)])
        observations = [table.number(cell, line) for cell in row[len(factors) :] if cell]
        groups[levels if pool and len(responses) == 1 else line].append(
            _Experiment(line, levels, observations)
        )
    for place in range(len(factors)):
        require_one_spelling(
            (line, str(levels[place])) for g in groups.values() for line, levels, _ in g
        )
    if len(groups) < 2:
        raise StudyError("there must be at least two experiments below the header")
    return [
        rows[0]._replace(observations=[y for row in rows for y in row.observations])
        for rows in groups.values()
    ]


def _level(table: Table, cell: str, line: int) -> Level:
    with suppress(InstanceError):
        level: float = plain(table.number(cell, line))
        return level
    return cell


def _in_order(levels: list[Level]) -> list[Level]:
    """Sort levels that are numbers, and keep others as they first come."""
    distinct = list(dict.fromkeys(levels))
    return distinct if any(isinstance(level, str) for level in distinct) else sorted(distinct)
