"""The table of an experiment that was run elsewhere: levels of factors, and responses."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from shoptune.instances.errors import InstanceError
from shoptune.instances.model import plain
from shoptune.instances.tables import Row, Table, folded, read_table, require_one_spelling
from shoptune.instances.text import composed
from shoptune.pipelines.errors import StudyError
from shoptune.tuning.errors import hint

Level = float | str


class Experiment(NamedTuple):
    line: int
    levels: tuple[Level, ...]
    observations: list[float]


class ExperimentTable(NamedTuple):
    """The rows below the header, and what of the table they leave out.

    Attributes:
        empty_cells: For each response that has any, the lines of its empty cells.
        unused_columns: Those that were named neither as factors nor as responses.
    """

    rows: list[Experiment]
    empty_cells: dict[str, list[int]]
    unused_columns: list[str]

    def pooled(self) -> list[Experiment]:
        """Take the rows of equal levels as the repeats of one experiment."""
        found: dict[tuple[Level, ...], Experiment] = {}
        for line, levels, observations in self.rows:
            found.setdefault(levels, Experiment(line, levels, [])).observations.extend(observations)
        return list(found.values())


def read_experiments(
    source: str | PathLike[str] | pd.DataFrame, factors: Sequence[str], responses: Sequence[str]
) -> ExperimentTable:
    table, wanted = _read(source), [*factors, *responses]
    header, *body = table.rows[_header_of(table, wanted) :]
    names = list(map(folded, header.cells))
    if twice := [name for name in wanted if names.count(folded(name)) > 1]:
        raise StudyError(f"line {header.line}: two columns are called '{twice[0]}'")
    places = {name: names.index(folded(name)) for name in wanted}

    rows, empty_cells = [], defaultdict(list)
    for line, cells in body:
        if len(cells) > len(names):
            raise StudyError(f"line {line}: it has {len(cells)} cells, and the header {len(names)}")
        row = {name: cells[place] if place < len(cells) else "" for name, place in places.items()}
        empty = [name for name in wanted if not row[name]]
        if set(empty) & set(factors):
            raise StudyError(f"line {line}: {empty[0]} is empty; fill it in, or remove the row")
        if len(empty) == len(responses):
            raise StudyError(f"line {line}: it has no response; fill one in, or remove the row")
        for name in empty:
            empty_cells[name].append(line)
        levels = tuple(_level(table, row[name], line) for name in factors)
        observations = [table.number(row[name], line) for name in responses if row[name]]
        rows.append(Experiment(line, levels, observations))
    for place in range(len(factors)):
        require_one_spelling((each.line, str(each.levels[place])) for each in rows)
    unused = [name for i, name in enumerate(header.cells) if name and i not in places.values()]
    return ExperimentTable(rows, dict(empty_cells), unused)


def _read(source: str | PathLike[str] | pd.DataFrame) -> Table:
    if isinstance(source, pd.DataFrame):
        rows = [source.columns.tolist(), *source.astype(object).fillna("").to_numpy().tolist()]
        texts = ([composed(str(cell)) for cell in row] for row in rows)
        return Table([Row(line, cells) for line, cells in enumerate(texts, 1)])
    try:
        return read_table(Path(source))
    except OSError as error:
        raise StudyError(f"cannot read it: {error.strerror}") from None


def _header_of(table: Table, wanted: Sequence[str]) -> int:
    if (start := table.header(*({folded(name)} for name in wanted))) is not None:
        return start
    sought = set(map(folded, wanted))
    likely = max(
        table.rows,
        key=lambda row: len(sought.intersection(map(folded, row.cells))),
        default=Row(0, []),
    )
    missing = next(name for name in wanted if folded(name) not in map(folded, likely.cells))
    raise StudyError(f"there is no column '{missing}'; {hint(missing, likely.cells)}")


def _level(table: Table, cell: str, line: int) -> Level:
    with suppress(InstanceError):
        level: float = plain(table.number(cell, line))
        return level
    return cell
