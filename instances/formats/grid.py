"""A table that is a matrix of times, with or without the names of its jobs and machines."""

import logging
import re
from collections import Counter
from collections.abc import Sequence, Set
from itertools import combinations
from typing import Any, NamedTuple

from shoptune.instances.errors import InstanceError
from shoptune.instances.formats import cells
from shoptune.instances.formats.cells import JOB, MACHINE, is_numeric
from shoptune.instances.formats.common import Line, matrix_instance
from shoptune.instances.model import Instance
from shoptune.instances.tables import Row, Table, folded

TOTALS = {"total", "totals", "sum", "load"}
CORNERS = {"", *JOB, *MACHINE}

log = logging.getLogger(__name__)


class JobFact(NamedTuple):
    """A column or a row that describes the jobs, such as their due dates."""

    title: str
    entries: list[tuple[int, str]]  # each job's cell, after the number of its line


def read_grid(table: Table, machines_in_rows: bool) -> Instance:
    titles, body = _split(_without_title(table.rows))
    headings = list(map(folded, titles))
    named = _rows_are_named(headings, body)
    names = _row_names(body) if named else []
    turned = machines_in_rows or _says_machines_in_rows(headings, names)
    table = table.with_numbers(cell for row in body for cell in row.cells[int(named) :])

    fact_columns = [i for i, title in enumerate(titles) if cells.job_fields(title)]
    fact_rows = [row for row in body if named and cells.job_fields(row.cells[0])]
    skipped = {*fact_columns, *(i for i, name in enumerate(headings) if name in TOTALS)}
    if named:
        skipped.add(0)
    _require_orientation([titles[i] for i in fact_columns], fact_rows, turned)
    _require_full_cells(titles, body, skipped)

    def kept(row: Sequence[str]) -> list[str]:
        return [cell for i, cell in enumerate(row) if i not in skipped]

    facts = [JobFact(titles[i], [(line, row[i]) for line, row in body]) for i in fact_columns]
    facts += [JobFact(row[0], [(line, cell) for cell in kept(row)]) for line, row in fact_rows]
    body = [row for row in body if row not in fact_rows]
    row_names = [row.cells[0] for row in body] if named else []
    jobs, machines = (kept(titles), row_names) if turned else (row_names, kept(titles))
    cells.require_one_unit([*machines, *(fact.title for fact in facts)])
    _warn_of_doubtful(machines)
    return matrix_instance(
        _times(table, [Row(line, kept(row)) for line, row in body]),
        turned,
        layout=f"a table with {'machines' if turned else 'jobs'} in rows",
        job_names=jobs if jobs and all(jobs) else None,
        machine_names=machines if machines and all(machines) else None,
        **_job_arrays(table, facts),
    )


def _times(table: Table, rows: Sequence[Row]) -> list[Line]:
    """Read each cell as a triangle, or as one number if all the triangles are crisp."""
    times = [
        (line, [cells.triangle(cells.numbers_in(table, cell, line), line) for cell in row])
        for line, row in rows
    ]
    crisp = all(low == high for _, row in times for low, _, high in row)
    return [(line, [time[0] if crisp else time for time in row]) for line, row in times]


def _job_arrays(table: Table, facts: Sequence[JobFact]) -> dict[str, Any]:
    for one, other in combinations([fact.title for fact in facts], 2):
        if cells.job_fields(one) == cells.job_fields(other):
            raise InstanceError(f"'{one}' and '{other}' say the same; remove one")
    return {
        field: cells.by_job([cells.numbers_in(table, cell, line) for line, cell in fact.entries])
        for fact in facts
        for field in cells.job_fields(fact.title)
    }


def _require_orientation(columns: Sequence[str], rows: Sequence[Row], turned: bool) -> None:
    """Due dates and weights lie beside the machines, be those columns or rows."""
    if turned and columns:
        raise InstanceError(
            f"the column '{columns[0]}' needs a row for each job, but the rows are machines"
        )
    if rows and not turned:
        raise InstanceError(
            f"line {rows[0].line}: the row '{rows[0].cells[0]}' needs a column for each job; if "
            "the rows are machines, write machine in the corner, or pass --machines-in-rows"
        )


def _require_full_cells(titles: Sequence[str], body: Sequence[Row], skipped: Set[int]) -> None:
    for line, row in body:
        for column, (title, cell) in enumerate(zip(titles, row, strict=False)):
            if not cell and column not in skipped:
                raise InstanceError(
                    f"line {line}: the cell under '{title[:40]}' is empty; where a job skips "
                    "a machine, write 0"
                )


def _warn_of_doubtful(machines: Sequence[str]) -> None:
    for name in filter(cells.is_doubtful, machines):
        log.warning(
            "'%s' is taken for a machine. If it is none, remove it, or call it due or weight.", name
        )
    for name, columns in Counter(filter(None, machines)).items():
        if columns > 1:
            log.warning("'%s' is taken for %d machines, each of which a job visits.", name, columns)


def _without_title(rows: list[Row]) -> list[Row]:
    """Drop the short rows of words above the matrix."""
    if not rows:
        raise InstanceError("it is empty")
    width = max(len(row.cells) for row in rows)
    starts = (len(row.cells) > width / 2 or is_numeric(row.cells[0]) for row in rows)
    return rows[list(starts).index(True) :]


def _split(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Return the headings, if any, and the rows of times, with the jobs' names in front."""
    if front := cells.column_of(list(map(folded, rows[0].cells)), JOB):
        rows = [Row(n, [*c[front : front + 1], *c[:front], *c[front + 1 :]]) for n, c in rows]
    headings = list(rows[0].cells)
    if folded(headings[0]) not in CORNERS and all(map(is_numeric, rows[0].cells[1:])):
        headings = []
    body = [row for row in rows[bool(headings) :] if folded(row.cells[0]) not in TOTALS]
    if headings and body and len(headings) == len(body[0].cells) - 1:
        headings.insert(0, "")  # R writes no corner
    return headings, [_as_wide_as(headings, row) for row in body] if headings else body


def _as_wide_as(headings: Sequence[str], row: Row) -> Row:
    """A row may lack only its last cells under totals, as one of due dates does."""
    lacking = headings[len(row.cells) :]
    if len(row.cells) > len(headings) or not set(map(folded, lacking)) <= TOTALS:
        raise InstanceError(
            f"line {row.line}: expected {len(headings)} cells, as above, but found {len(row.cells)}"
        )
    return Row(row.line, [*row.cells, *[""] * len(lacking)])


def _rows_are_named(headings: Sequence[str], body: Sequence[Row]) -> bool:
    numeric = [is_numeric(row.cells[0]) for row in body]
    if not headings:
        return not any(numeric)
    if headings[0] in CORNERS or not any(numeric):
        return True
    if re.fullmatch(r"\D*[01a]", headings[0]):  # the first of a series of machines
        return False
    raise InstanceError(
        f"the column '{headings[0][:40]}' could hold job numbers or times; "
        "call it job, or name the machines m1, m2, ..."
    )


def _row_names(body: Sequence[Row]) -> list[str]:
    names: dict[str, None] = {}
    for line, (name, *_) in body:
        if name and folded(name) in names:
            raise InstanceError(
                f"line {line}: '{name[:40]}' has a row above already; a table with a row for each "
                "operation needs the columns job, machine and time"
            )
        names[folded(name)] = None
    return list(names)


def _says_machines_in_rows(headings: Sequence[str], names: Sequence[str]) -> bool:
    def all_like(labels: Sequence[str], word: str) -> bool:
        return bool(labels) and all(re.fullmatch(rf"({word})\d+", label) for label in labels)

    corner = headings[0] if headings else ""
    return corner in MACHINE or (all_like(names, "m|machine") and all_like(headings[1:], "j|job"))
