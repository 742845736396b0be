"""A table with a row for each operation."""

import logging
import re
from collections import defaultdict
from typing import Any

import numpy as np

from shoptune.instances.errors import InstanceError
from shoptune.instances.formats import cells
from shoptune.instances.formats.cells import JOB, MACHINE, column_of
from shoptune.instances.formats.common import require_modest
from shoptune.instances.model import Instance
from shoptune.instances.tables import Row, Table, require_one_spelling

TIME = {"time", "duration", "processing", "processingtime", "p"}
LOW, MODE, HIGH = (
    {"low", "min", "optimistic"},
    {"mode", "likely", "mostlikely"},
    {"high", "max", "pessimistic"},
)
OPERATION_COLUMNS = {
    "setup": "setup",
    "setuptime": "setup",
    "removal": "removal",
    "removaltime": "removal",
}

# For each field, the numbers of each operation or job.
Place = tuple[int, int] | int
Values = dict[str, dict[Place, list[float]]]

log = logging.getLogger(__name__)


def lists_operations(table: Table) -> bool:
    return _header_place(table) is not None


def read_operations(table: Table) -> Instance:
    header, *body = table.rows[_header_place(table) :]
    headings = list(map(cells.heading, header.cells))
    job_at, machine_at, *time_at = _columns(headings, header.line)
    rows = [Row(line, row + [""] * (len(headings) - len(row))) for line, row in body]
    jobs, machines = _numbered(rows, job_at), _numbered(rows, machine_at)
    require_modest(len(jobs) * len(machines))
    named = OPERATION_COLUMNS.keys() | cells.JOB_COLUMNS.keys()
    numeric = [at for at, heading in enumerate(headings) if at in time_at or heading in named]
    cells.require_one_unit([header.cells[at] for at in numeric])
    _warn_of_unused(header.cells, rows, {job_at, machine_at, *numeric})
    table = table.with_numbers(row.cells[at] for row in rows for at in numeric)

    values: Values = defaultdict(dict)
    for line, row in rows:
        job, machine = row[job_at], row[machine_at]
        if not job or not machine or len(row) > len(headings):
            raise InstanceError(
                f"line {line}: it needs a job and a machine, and no more cells than the header"
            )
        if (operation := (jobs[job], machines[machine])) in values["processing"]:
            raise InstanceError(f"line {line}: job {job} is on machine {machine} twice")
        time = [number for at in time_at for number in cells.numbers_in(table, row[at], line)]
        values["processing"][operation] = cells.triangle(time, line)
        for heading, cell in zip(headings, row, strict=True):
            if not cell:
                continue
            if heading in OPERATION_COLUMNS:
                values[OPERATION_COLUMNS[heading]][operation] = cells.triangle(
                    cells.numbers_in(table, cell, line), line
                )
            for field in cells.JOB_COLUMNS.get(heading, ()):
                numbers = cells.numbers_in(table, cell, line)
                if values[field].setdefault(jobs[job], numbers) != numbers:
                    raise InstanceError(f"line {line}: job {job} had another {heading} above")
    if not values:
        raise InstanceError("there are no operations below the header")
    arrays = {
        field: _array(field, each, list(jobs), len(machines)) for field, each in values.items()
    }
    layout = "a table with a row for each operation"
    return Instance(layout=layout, job_names=list(jobs), machine_names=list(machines), **arrays)


def _header_place(table: Table) -> int | None:
    return table.header(JOB, MACHINE, TIME | MODE, spelt=cells.heading)


def _warn_of_unused(titles: list[str], rows: list[Row], used: set[int]) -> None:
    """A column of words is taken for notes, but one of numbers may have been meant to count."""
    for at, title in enumerate(titles):
        filled = [row.cells[at] for row in rows if row.cells[at]]
        has_numbers = title and filled and all(map(cells.is_numeric, filled))
        if at not in used and (has_numbers or cells.is_doubtful(title)):
            log.warning(
                "The column '%s' is not used. Those that count are due, weight, setup and removal.",
                title,
            )


def _columns(headings: list[str], line: int) -> list[int]:
    """Find the job, the machine, and the time or its three points."""
    if twice := [name for name in headings if name and headings.count(name) > 1]:
        raise InstanceError(f"line {line}: two columns are called '{twice[0]}'")
    times = [TIME] if TIME.intersection(headings) else [LOW, MODE, HIGH]
    found = [column_of(headings, names) for names in (JOB, MACHINE, *times)]
    if None in found:
        raise InstanceError(f"line {line}: fuzzy times need the columns low, mode and high")
    return [column for column in found if column is not None]


def _numbered(rows: list[Row], column: int) -> dict[str, int]:
    """Number labels as they first come, or by value if they are a series such as M1, M2."""
    require_one_spelling((line, row[column]) for line, row in rows)
    labels = list(dict.fromkeys(row[column] for _, row in rows))
    stems = {re.sub(r"[0-9]{1,9}$", "#", label) for label in labels}
    if len(stems) == 1 and len(labels) > 1:
        labels.sort(key=lambda label: (len(label), label))
    return {label: number for number, label in enumerate(labels)}


def _array(field: str, values: dict[Place, list[float]], jobs: list[str], machines: int) -> Any:
    if field in ("processing", *OPERATION_COLUMNS.values()):
        array = np.zeros((len(jobs), machines, 3))
        for operation, points in values.items():
            array[operation] = points
        return array if np.ptp(array, axis=-1).any() else array[..., 0]
    if missing := [name for job, name in enumerate(jobs) if job not in values]:
        raise InstanceError(f"job {missing[0]} has no {field}, although others have")
    return cells.by_job([values[job] for job in range(len(jobs))])
