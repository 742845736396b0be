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
from shoptune.instances.tables import (
    Row,
    Table,
    cell_text,
    folded,
    read_table,
    require_one_spelling,
)
from shoptune.instances.text import composed
from shoptune.pipelines.errors import StudyError
from shoptune.tuning.errors import hint

Level = float | str


class Experiment(NamedTuple):
    """A level is None where its cell is empty."""

    line: int
    levels: tuple[Level | None, ...]
    observations: list[float]


class ExperimentTable(NamedTuple):
    """The rows below the header, and what of the table they leave out.

    Attributes:
        lost: The rows without any response, which are not among `rows`.
        empty_cells: For each response that has any, the lines of its other empty cells.
        unused_columns: Those that were named neither as factors nor as responses.
    """

    rows: list[Experiment]
    lost: list[Experiment]
    empty_cells: dict[str, list[int]]
    unused_columns: list[str]

    @property
    def is_from_design(self) -> bool:
        """Whether it has the column with which `shoptune design` numbers its rows."""
        return "run" in map(folded, self.unused_columns)

    def pooled(self) -> list[Experiment]:
        """Take the rows of equal levels as the repeats of one experiment."""
        found: dict[tuple[Level | None, ...], Experiment] = {}
        for line, levels, observations in self.rows:
            found.setdefault(levels, Experiment(line, levels, [])).observations.extend(observations)
        return list(found.values())


def read_experiments(
    source: str | PathLike[str] | pd.DataFrame, factors: Sequence[str], responses: Sequence[str]
) -> ExperimentTable:
    table, wanted = table_in(source), [*factors, *responses]
    header, *body = table.rows[header_of(table, wanted) :]
    names = list(map(folded, header.cells))
    if twice := [name for name in wanted if names.count(folded(name)) > 1]:
        raise StudyError(f"line {header.line}: two columns are called '{twice[0]}'")
    places = {name: names.index(folded(name)) for name in wanted}
    by_line = {}
    for line, cells in body:
        if len(cells) > len(names):
            raise StudyError(f"line {line}: it has {len(cells)} cells, and the header {len(names)}")
        by_line[line] = {name: cells[at] if at < len(cells) else "" for name, at in places.items()}

    table = table.with_numbers(row[name] for row in by_line.values() for name in responses)
    rows, lost, empty_cells = [], [], defaultdict(list)
    for line, row in by_line.items():
        levels = tuple(_level(table, row[name], line) for name in factors)
        observations = [table.number(row[name], line) for name in responses if row[name]]
        if not observations:
            lost.append(Experiment(line, levels, []))
            continue
        rows.append(Experiment(line, levels, observations))
        for name in responses:
            if not row[name]:
                empty_cells[name].append(line)
    for place in range(len(factors)):
        given = (each for each in rows if each.levels[place] is not None)
        require_one_spelling((each.line, str(each.levels[place])) for each in given)
    unused = [name for i, name in enumerate(header.cells) if name and i not in places.values()]
    return ExperimentTable(rows, lost, dict(empty_cells), unused)


def table_in(source: str | PathLike[str] | pd.DataFrame) -> Table:
    if isinstance(source, pd.DataFrame):
        is_numbered = source.index.name == "run" and "run" not in source
        frame = source.reset_index() if is_numbered else source
        rows = [frame.columns.tolist(), *frame.astype(object).fillna("").to_numpy().tolist()]
        texts = ([composed(cell_text(cell)) for cell in row] for row in rows)
        return Table([Row(line, cells) for line, cells in enumerate(texts, 1)])
    try:
        return read_table(Path(source))
    except OSError as error:
        raise StudyError(f"cannot read it: {error.strerror}") from None


def header_of(table: Table, wanted: Sequence[str]) -> int:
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


def _level(table: Table, cell: str, line: int) -> Level | None:
    if not cell:
        return None
    if "," in cell and not table.has_decimal_commas:
        return cell
    with suppress(InstanceError):
        level: float = plain(table.number(cell, line))
        return level
    return cell
