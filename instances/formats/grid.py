"""A table that is a matrix of times, with or without the names of its jobs and machines."""

import logging
import re
from collections.abc import Mapping, Sequence, Set
from itertools import combinations

from shoptune.instances.errors import InstanceError
from shoptune.instances.formats import cells
from shoptune.instances.formats.cells import JOB, MACHINE, is_numeric
from shoptune.instances.formats.common import matrix_instance
from shoptune.instances.model import Instance
from shoptune.instances.tables import Row, Table, folded

TOTALS = {"total", "totals", "sum", "load"}
CORNERS = {"", *JOB, *MACHINE}

log = logging.getLogger(__name__)


def read_grid(table: Table, machines_in_rows: bool) -> Instance:
    titles, body = _split(_without_title(table.rows))
    headings = list(map(folded, titles))
    named = _rows_are_named(headings, body)
    names = _row_names(body) if named else []
    turned = machines_in_rows or _says_machines_in_rows(headings, names)
    extras = {
        i: cells.JOB_COLUMNS[name] for i, name in enumerate(headings) if name in cells.JOB_COLUMNS
    }
    if extras and turned:
        raise InstanceError("due dates and weights need a row for each job")

    skipped = {*extras, *(i for i, name in enumerate(headings) if name in TOTALS)}
    if named:
        skipped.add(0)
    columns = [title for i, title in enumerate(titles) if i not in skipped]
    _check_columns(titles, extras, body, skipped)
    for title in () if turned else filter(lambda t: cells.DOUBTFUL.fullmatch(folded(t)), columns):
        log.warning(
            "The column '%s' is taken for a machine. If it is none, remove it, or call it due or "
            "weight.",
            title,
        )
    row_names = [row.cells[0] for row in body] if named else None
    column_names = columns if columns and all(columns) else None
    table = table.with_numbers(cell for row in body for cell in row.cells[int(named) :])
    times = [
        (
            line,
            [
                cells.triangle(cells.numbers_in(table, cell, line), line)
                for i, cell in enumerate(row)
                if i not in skipped
            ],
        )
        for line, row in body
    ]
    crisp = all(low == high for _, row in times for low, _, high in row)
    fields = {
        field: cells.by_job([cells.numbers_in(table, row[column], line) for line, row in body])
        for column, filled in extras.items()
        for field in filled
    }
    return matrix_instance(
        [(line, [time[0] if crisp else time for time in row]) for line, row in times],
        turned,
        layout=f"a table with {'machines' if turned else 'jobs'} in rows",
        job_names=column_names if turned else row_names,
        machine_names=row_names if turned else column_names,
        **fields,
    )


def _check_columns(
    titles: Sequence[str],
    extras: Mapping[int, Sequence[str]],
    body: Sequence[Row],
    skipped: Set[int],
) -> None:
    for one, other in combinations(extras, 2):
        if extras[one] == extras[other]:
            raise InstanceError(
                f"the columns '{titles[one]}' and '{titles[other]}' say the same; remove one"
            )
    for line, row in body if titles else ():
        for column in (i for i, cell in enumerate(row) if not cell and i not in skipped):
            raise InstanceError(
                f"line {line}: the cell under '{titles[column][:40]}' is empty; where a job skips "
                "a machine, write 0"
            )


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
    for line, row in body:
        if headings and len(row) != len(headings):
            raise InstanceError(
                f"line {line}: expected {len(headings)} cells, as above, but found {len(row)}"
            )
    return headings, body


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
        if folded(name) in names:
            raise InstanceError(f"line {line}: '{name[:40]}' has a row above already")
        names[folded(name)] = None
    return list(names)


def _says_machines_in_rows(headings: Sequence[str], names: Sequence[str]) -> bool:
    def all_like(labels: Sequence[str], word: str) -> bool:
        return bool(labels) and all(re.fullmatch(rf"({word})\d+", label) for label in labels)

    corner = headings[0] if headings else ""
    return corner in MACHINE or (all_like(names, "m|machine") and all_like(headings[1:], "j|job"))
