"""The headings and cells of instance tables."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

from shoptune.instances.errors import InstanceError
from shoptune.instances.formats.common import checked_time
from shoptune.instances.tables import Table, folded

# Headings, folded.
JOB = {"job", "jobs", "jobid"}
MACHINE = {"machine", "machines", "machineid", "stage"}
# Columns that describe a job, with the fields that they fill.
JOB_COLUMNS = {
    **dict.fromkeys(
        ["due", "duedate", "duedates", "duetime", "dueby", "deadline", "deadlines"], ("due",)
    ),
    **dict.fromkeys(["weight", "weights"], ("tardiness_weights", "completion_weights")),
    **dict.fromkeys(["tardinessweight", "tardinessweights"], ("tardiness_weights",)),
    **dict.fromkeys(["completionweight", "completionweights"], ("completion_weights",)),
}

# Headings that are more likely to describe a job than to name a machine.
_DOUBTFUL = re.compile(
    "due|deadline|deliver|shipby|weight|priority|importance|penalty|release|arrival|ready|quantity"
    "|qty|setup|changeover|removal|cost|price"
)
# How alike a heading and that of a job's column must be for one to pass as a slip for the other.
_ALIKE = 0.8
# A unit of time behind a heading, as in "Deadline (h)". Its first letter tells which.
_UNIT = re.compile(r"(?<=.)[(\[](?:in)?(s|sec(ond)?s?|min(ute)?s?|h|hrs?|hours?|d|days?)\.?[)\]]$")

_NUMERIC = re.compile(r"[(\[<\s]*[-+\u2212]?[.,]?\d[\d\s.,;/|eE+'-]*[)\]>]?")
_THOUSANDS = re.compile(r"\d{1,3}(,\d{3})+")


def heading(title: str) -> str:
    """Fold a title, and drop any unit of time."""
    return _UNIT.sub("", folded(title))


def job_fields(title: str) -> tuple[str, ...]:
    """Return the fields of an instance that a title stands for, if it describes the jobs."""
    return JOB_COLUMNS.get(heading(title), ())


def is_doubtful(title: str) -> bool:
    is_a_slip = get_close_matches(heading(title), JOB_COLUMNS, cutoff=_ALIKE)
    return bool(is_a_slip or _DOUBTFUL.search(folded(title)))


def require_one_unit(titles: Sequence[str]) -> None:
    """Times are taken as they stand, so minutes must not meet hours."""
    by_unit = {unit[1][0]: title for title in titles if (unit := _UNIT.search(folded(title)))}
    if len(by_unit) > 1:
        one, other, *_ = by_unit.values()
        raise InstanceError(f"'{one}' and '{other}' have different units; give all times in one")


def is_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell))


def numbers_in(table: Table, cell: str, line: int) -> list[float]:
    """Read one number, or several in rising order, such as (3, 4, 7) or 3/4/7."""
    values = [checked_time(table.number(part.strip(), line), line) for part in _parts(cell)]
    if values != sorted(values):
        raise InstanceError(f"line {line}: '{cell}' must be in rising order")
    return values


def triangle(time: list[float], line: int) -> list[float]:
    """Return a time's three points, which for a crisp one are equal."""
    if len(time) not in (1, 3) or time != sorted(time):
        raise InstanceError(
            f"line {line}: a time is one number, or three in rising order, not {time}"
        )
    return time * (3 // len(time))


def by_job(values: Sequence[Sequence[float]]) -> list[Any]:
    """Line up the jobs' values, giving a single number as many points as the others have."""
    points = max(map(len, values), default=1)
    if points == 1:
        return [value[0] for value in values]
    return [list(value) * (points if len(value) == 1 else 1) for value in values]


def column_of(headings: Sequence[str], wanted: set[str]) -> int | None:
    return next((place for place, name in enumerate(headings) if name in wanted), None)


def _parts(cell: str) -> list[str]:
    inner = cell.strip("()[]<> ")
    if not is_numeric(cell):
        return [cell]
    if re.search(r"[;/|]", inner):
        return re.split(r"[;/|]", inner)
    if (
        inner != cell
        or ", " in inner
        or (inner.count(",") == 2 and not _THOUSANDS.fullmatch(inner))
    ):
        return re.split(r",\s+|\s+" if " " in inner else ",", inner)
    return [inner]
