"""Tables: a matrix with the names of jobs and machines, or one row for each operation."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from shoptune.instances.errors import InstanceError
from shoptune.instances.formats.common import checked_time, matrix_instance, require_modest
from shoptune.instances.model import Instance
from shoptune.instances.tables import Row, Table, folded, require_one_spelling

JOB, MACHINE = {"job", "jobs", "jobid"}, {"machine", "machines", "machineid", "stage"}
TIME = {"time", "duration", "processing", "processingtime", "p"}
POINTS = (
    {"low", "min", "optimistic"},
    {"mode", "likely", "mostlikely"},
    {"high", "max", "pessimistic"},
)
BY_OPERATION = {
    "setup": "setup",
    "setuptime": "setup",
    "removal": "removal",
    "removaltime": "removal",
}
BY_JOB = {
    **dict.fromkeys(["due", "duedate"], ("due",)),
    **dict.fromkeys(["weight", "weights"], ("tardiness_weights", "completion_weights")),
    **dict.fromkeys(["tardinessweight", "tardinessweights"], ("tardiness_weights",)),
    **dict.fromkeys(["completionweight", "completionweights"], ("completion_weights",)),
}
TOTALS = {"total", "totals", "sum", "load"}


def read_sheet(table: Table, machines_in_rows: bool) -> Instance:
    if (start := table.header(JOB, MACHINE, TIME | POINTS[1])) is not None:
        return _by_operation(table, table.rows[start], table.rows[start + 1 :])
    width = max((len(row.cells) for row in table.rows), default=0)
    # A title is a short row of words above the matrix.
    start = next(
        (
            i
            for i, row in enumerate(table.rows)
            if len(row.cells) > width / 2 or _is_time(row.cells[0])
        ),
        0,
    )
    if not table.rows[start:]:
        raise InstanceError("it is empty")
    return _matrix(table, table.rows[start:], machines_in_rows)


def _matrix(table: Table, rows: list[Row], machines_in_rows: bool) -> Instance:
    has_header = (
        not all(map(_is_time, rows[0].cells[1:]))
        or not rows[0].cells[0]
        or folded(rows[0].cells[0]) in JOB | MACHINE
    )
    front = _column(list(map(folded, rows[0].cells)), JOB)
    if front > 0:  # the jobs' names are not in the first column
        rows = [Row(n, c[front : front + 1] + c[:front] + c[front + 1 :]) for n, c in rows]
    header, body = (list(map(folded, rows[0].cells)), rows[1:]) if has_header else ([], rows)
    body = [row for row in body if folded(row.cells[0]) not in TOTALS]
    labelled = not all(_is_time(row.cells[0]) for row in body) or header[:1] in (
        [""],
        *([n] for n in JOB | MACHINE),
    )
    if labelled and not header and any(_is_time(row.cells[0]) for row in body):
        labelled = False  # a slip in the first column, which is reported below
    if header and body and len(header) == len(body[0].cells) - 1:
        header, labelled = ["", *header], True
    if header and not labelled and not re.fullmatch(r"\D*[01a]", header[0]):
        raise InstanceError(
            f"line {rows[0].line}: the column '{rows[0].cells[0][:40]}' "
            "could hold job numbers or times; call it job, or name the machines m1, m2, ..."
        )
    names = [folded(row.cells[0]) for row in body] if labelled else []
    if len(
        first := {name: row for name, row in reversed(list(zip(names, body, strict=False)))}
    ) < len(names):
        twice = next(row for name, row in zip(names, body, strict=True) if first[name] is not row)
        raise InstanceError(f"line {twice.line}: '{twice.cells[0][:40]}' has a row above already")
    turned = (
        machines_in_rows
        or header[:1] in ([name] for name in MACHINE)
        or (_all_like(names, "m|machine") and _all_like(header[1:], "j|job"))
    )

    for row in (row for row in body if header and len(row.cells) != len(header)):
        raise InstanceError(
            f"line {row.line}: expected {len(header)} cells, as above, but found {len(row.cells)}"
        )
    extras = {place: BY_JOB[name] for place, name in enumerate(header) if name in BY_JOB}
    if extras and turned:
        raise InstanceError("due dates and weights need a row for each job")
    apart = {
        *extras,
        *(place for place, name in enumerate(header) if name in TOTALS),
        *[0] * labelled,
    }
    times = [
        (r.line, [_time(table, c, r.line) for i, c in enumerate(r.cells) if i not in apart])
        for r in body
    ]
    fields = {
        f: _stacked([_time(table, r.cells[i], r.line) for r in body])
        for i, fs in extras.items()
        for f in fs
    }
    fuzzy = any(len(cell) > 1 for _, row in times for cell in row)
    layout = f"a table with {'machines' if turned else 'jobs'} in rows"
    return matrix_instance(
        [(n, [_points(c, n, fuzzy) for c in row]) for n, row in times],
        turned,
        layout=layout,
        **fields,
    )


def _by_operation(table: Table, header: Row, body: list[Row]) -> Instance:
    """Number jobs and machines as they first come, or by value if all are numbers."""
    names = list(map(folded, header.cells))
    for name in (name for name in names if name and names.count(name) > 1):
        raise InstanceError(f"line {header.line}: two columns are called '{name}'")
    job_at, machine_at = (_column(names, each) for each in (JOB, MACHINE))
    time_at = [_column(names, each) for each in ([TIME] if TIME & set(names) else POINTS)]
    if -1 in time_at:
        raise InstanceError(f"line {header.line}: fuzzy times need the columns low, mode and high")
    rows = [Row(line, cells + [""] * (len(names) - len(cells))) for line, cells in body]
    jobs, machines = (_numbered(rows, at) for at in (job_at, machine_at))
    require_modest(len(jobs) * len(machines))

    cells: dict[str, dict[Any, Sequence[float]]] = {}
    for line, row in rows:
        if not row[job_at] or not row[machine_at] or len(row) > len(names):
            raise InstanceError(
                f"line {line}: it needs a job and a machine, and no more cells than the header"
            )
        job, operation = jobs[row[job_at]], (jobs[row[job_at]], machines[row[machine_at]])
        if operation in cells.setdefault("processing", {}):
            raise InstanceError(
                f"line {line}: job {row[job_at]} is on machine {row[machine_at]} twice"
            )
        time = [point for at in time_at for point in _time(table, row[at], line)]
        cells["processing"][operation] = _points(time, line, fuzzy=True)
        for name, cell in (pair for pair in zip(names, row, strict=True) if pair[1]):
            if name in BY_OPERATION:
                cells.setdefault(BY_OPERATION[name], {})[operation] = _time(table, cell, line)[:1]
            for field in BY_JOB.get(name, ()):
                if (
                    cells.setdefault(field, {}).setdefault(job, value := _time(table, cell, line))
                    != value
                ):
                    raise InstanceError(f"line {line}: job {row[job_at]} had another {name} above")
    return Instance(
        layout="a table with a row for each operation", **_arrays(cells, list(jobs), len(machines))
    )


def _arrays(
    cells: dict[str, dict[Any, Sequence[float]]], jobs: list[str], machines: int
) -> dict[str, Any]:
    if "processing" not in cells:
        raise InstanceError("there are no operations below the header")
    arrays: dict[str, Any] = {}
    for field, values in cells.items():
        if field in ("processing", *BY_OPERATION.values()):
            array = np.zeros((len(jobs), machines, 3))
            for operation, value in values.items():
                array[operation] = value
            arrays[field] = array if np.ptp(array, axis=-1).any() else array[..., 0]
        elif missing := [name for job, name in enumerate(jobs) if job not in values]:
            raise InstanceError(f"job {missing[0]} has no {field}, although others have")
        else:
            arrays[field] = _stacked([values[job] for job in range(len(jobs))])
    return arrays


def _time(table: Table, cell: str, line: int) -> list[float]:
    """Read one number, or several such as (3, 4, 7), 3/4/7 or 3; 4; 7."""
    inner = cell.strip("()[]<> ")
    if not _is_time(cell):
        parts = [cell]
    elif re.search(r"[;/|]", inner):
        parts = re.split(r"[;/|]", inner)
    elif (
        inner != cell
        or (inner.count(",") == 2 and not re.fullmatch(r"\d{1,3}(,\d{3})+", inner))
        or ", " in inner
    ):
        parts = re.split(r",\s+|\s+" if " " in inner else ",", inner)
    else:
        parts = [inner]
    values = [checked_time(table.number(part.strip(), line), line) for part in parts]
    if values != sorted(values):
        raise InstanceError(f"line {line}: '{cell}' must be in rising order")
    return values


def _points(time: list[float], line: int, fuzzy: bool) -> Any:
    if len(time) not in (1, 3) or time != sorted(time):
        raise InstanceError(
            f"line {line}: a time is one number, or three in rising order, not {time}"
        )
    return time * (3 // len(time)) if fuzzy else time[0]


def _stacked(values: Sequence[Sequence[float]]) -> list[Any]:
    """Give a single number as many points as the others have."""
    points = max(map(len, values), default=1)
    return [
        value[0] if points == 1 else list(value) * (points if len(value) == 1 else 1)
        for value in values
    ]


def _is_time(cell: str) -> bool:
    return bool(re.fullmatch(r"[(\[<\s]*[-+\u2212]?[.,]?\d[\d\s.,;/|eE+'-]*[)\]>]?", cell))


def _all_like(names: list[str], word: str) -> bool:
    return bool(names) and all(re.fullmatch(rf"({word})\d+", name) for name in names)


def _column(names: list[str], wanted: set[str]) -> int:
    return next((place for place, name in enumerate(names) if name in wanted), -1)


def _numbered(rows: list[Row], column: int) -> dict[str, int]:
    require_one_spelling((line, cells[column]) for line, cells in rows)
    distinct = list(dict.fromkeys(cells[column] for _, cells in rows))
    numbers = [re.fullmatch(r"(\D*)([0-9]{1,9})", label) for label in distinct]
    if all(numbers) and len({match[1] for match in numbers if match}) == 1:
        distinct.sort(key=lambda label: int(re.sub(r"\D", "", label)))
    return {label: number for number, label in enumerate(distinct)}
