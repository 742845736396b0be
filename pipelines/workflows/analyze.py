"""Analysing the results of an experiment that was run elsewhere."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from os import PathLike
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd

from shoptune.instances.tables import folded
from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.formatting import count, listed
from shoptune.pipelines.inputs.experiment_table import (
    Experiment,
    ExperimentTable,
    Level,
    read_experiments,
)
from shoptune.pipelines.results.analysis_result import Analysis
from shoptune.tuning.errors import hint
from shoptune.tuning.stats.anova import anova as analysis_of_variance
from shoptune.tuning.taguchi.analysis import Statistic, response
from shoptune.tuning.taguchi.least_squares import MainEffects, settings_that_switch_off

# The level for which `design` prints an empty cell, as it does for the choice null.
EMPTY = "(empty)"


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
            raise StudyError("there must be at least two experiments with a response")
        values = np.array([_response_of(each, chosen) for each in experiments])
        columns, levels, notes = _factors(read, experiments, factors)

    model = MainEffects.fit(columns, {name: list(levels[name]) for name in levels}, values, chosen)
    optimum, distinct = model.optimum(), _without_copies(experiments)
    independent = {name: [column[row] for row in distinct] for name, column in columns.items()}
    notes += _model_notes(model, optimum)
    if anova and len(distinct) < len(experiments):
        notes.append(
            "Rows with the same levels always have the same responses, so the analysis of variance "
            "counts them once."
        )
    return Analysis(
        best={name: levels[name][label] for name, label in optimum.items()},
        effects=model.table.effects,
        responses=values.tolist(),
        predicted=model.table.predict(optimum),
        anova=analysis_of_variance(independent, values[distinct]) if anova else [],
        left_out=list(_left_out(read)),
        notes=notes,
        _table=model.table,
    )


def _response_of(experiment: Experiment, statistic: Statistic) -> float:
    with error_context(f"line {experiment.line}"):
        return response(np.array(experiment.observations), statistic)


class _Factors(NamedTuple):
    """The factors' labels in each experiment, the level behind each label, and what to tell."""

    columns: dict[str, list[str | None]]
    levels: dict[str, dict[str, Level]]
    notes: list[str]


def _factors(
    read: ExperimentTable, experiments: Sequence[Experiment], names: Sequence[str]
) -> _Factors:
    """An empty cell is a factor that another one switches off, or in a design a level."""
    written = {
        name: [None if each.levels[at] is None else str(each.levels[at]) for each in experiments]
        for at, name in enumerate(names)
    }
    found = _Factors({}, {}, [])
    for at, (name, column) in enumerate(written.items()):
        if not any(column):
            raise StudyError(f"{name} is empty in every row; fill it in, or leave it out")
        given = [each.levels[at] for each in experiments]
        found.levels[name] = {str(level): level for level in _in_order(given)}
        found.columns[name] = list(column)
        if None not in column:
            continue
        if _may_be_merged(column) and not read.is_from_design:
            raise StudyError(
                f"line {experiments[column.index(None)].line}: {name} is empty, as under a merged "
                "cell; fill it in, or if it is switched off, add a column 'run' as design does"
            )
        causes = settings_that_switch_off(name, written)
        unexplained = [
            row
            for row, label in enumerate(column)
            if label is None and not any(written[other][row] == level for other, level in causes)
        ]
        lines = [experiments[row].line for row in unexplained]
        if lines and not read.is_from_design:
            raise StudyError(f"line {lines[0]}: {name} is empty; fill it in, or remove the row")
        if lines:
            found.levels[name][EMPTY] = EMPTY
            found.notes.append(
                f"{name} is empty on {_lines(lines)}, where no one level of another factor "
                f"switches it off. That counts as its level {EMPTY}."
            )
        for row in unexplained:
            found.columns[name][row] = EMPTY
    return found


def _may_be_merged(column: Sequence[str | None]) -> bool:
    """Whether each level stands at the head of a run of empty cells, all of one length."""
    heads = [row for row, label in enumerate(column) if label is not None]
    lengths = {end - start for start, end in pairwise([*heads, len(column)])}
    return heads[0] == 0 and len(lengths) == 1


def _without_copies(experiments: Sequence[Experiment]) -> list[int]:
    """List the rows that count: all, or if no repeat ever differed, the first of each kind."""
    first_rows: dict[object, int] = {}
    for row, each in enumerate(experiments):
        if experiments[first_rows.setdefault(each.levels, row)].observations != each.observations:
            return list(range(len(experiments)))
    return list(first_rows.values())


def _model_notes(model: MainEffects, optimum: Mapping[str, str]) -> Iterator[str]:
    for name, causes in model.off_under.items():
        where = " or ".join(f"{other} is {level}" for other, level in causes)
        at_best = "" if name in optimum else " It is off at the best levels."
        yield f"{name} is empty wherever {where}, so it counts as switched off there.{at_best}"
    if not model.orthogonal:
        yield (
            "The table is not balanced, so the means by level are adjusted for the other factors, "
            "by least squares."
        )
    if model.confounded:
        yield (
            f"Warning: these experiments cannot tell apart the effects of "
            f"{listed(model.confounded)}, so their means and best levels may be wrong. Add "
            "experiments with other combinations."
        )


def _left_out(table: ExperimentTable) -> Iterator[str]:
    if table.lost:
        yield f"Left out, for lack of a response: {_lines([each.line for each in table.lost])}."
    for name, lines in table.empty_cells.items():
        if len(lines) == len(table.rows):
            yield f"The column {name} is empty, and was left out."
        else:
            yield f"Left out: {count(len(lines), 'empty cell')} of {name}, on {_lines(lines)}."
    if table.unused_columns:
        yield f"Left out, as neither factor nor response: {listed(table.unused_columns)}."


def _lines(numbers: Sequence[int]) -> str:
    return f"{'line' if len(numbers) == 1 else 'lines'} {listed(numbers)}"


def _in_order(levels: list[Level | None]) -> list[Level]:
    """Sort levels that are numbers, and keep others as they first come."""
    distinct = [level for level in dict.fromkeys(levels) if level is not None]
    return distinct if any(isinstance(level, str) for level in distinct) else sorted(distinct)
