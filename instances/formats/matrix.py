"""Plain matrices: sizes on one line, on two, or not at all; one instance or several in a row."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from shoptune.instances.errors import InstanceError
from shoptune.instances.formats.common import (
    MARKED_BOUNDS,
    MAX_BOUNDS,
    WITHOUT_TRAILER,
    is_trailer,
    matrix_instance,
    require_modest,
    time_in,
)
from shoptune.instances.model import Instance

Lines = list[tuple[int, list[str]]]

COMMENT = re.compile(r"#|//|%")
_SAYS_MACHINE_ROWS = re.compile(
    r"\bmatrix\s+p\s+m\s*x\s*n\b|\bmachines\s+in\s+rows\b", re.IGNORECASE
)


def read_matrices(text: str, machines_in_rows: bool) -> list[Instance]:
    """Sizes give jobs first, unless machines are in rows and only the other order fits."""
    lines = list(_data_lines(text))
    if not lines:
        raise InstanceError("it is empty, or holds no numbers")
    turned = machines_in_rows or bool(_SAYS_MACHINE_ROWS.search(text))
    # Sizes on one line above a matrix of two columns could also be its first row. They win.
    if len(lines[0][1]) > 2 or len(lines) == 1:
        found = [_instance(lines, turned)]
    else:
        found = list(_sized(lines, turned))
    layout = f"a plain matrix with {'machines' if turned else 'jobs'} in rows"
    reason = ", as it says" if turned and not machines_in_rows else ""
    return [replace(instance, layout=layout + reason + instance.layout) for instance in found]


def _data_lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """Skip comments, blank lines, bounds, and lines of words such as titles."""
    begun = False
    for number, whole in enumerate(text.split("\n"), 1):
        line = COMMENT.split(whole, maxsplit=1)[0].strip()
        words = line.split()
        is_title = not line[:1].isdigit() and (
            not re.search(r"\d", line) or (line[0].isalpha() and not begun)
        )
        if not is_title and not MARKED_BOUNDS.fullmatch(line):
            begun = True
            yield number, words


def _sized(lines: Lines, turned: bool) -> Iterator[Instance]:
    place = 0
    while place < len(lines):
        rows, place = _matrix_at(lines, place, turned)
        trailing = _trailing_lines(lines, place, rows, turned)
        yield replace(_instance(rows, turned), layout=WITHOUT_TRAILER if trailing else "")
        place += trailing


def _matrix_at(lines: Lines, place: int, turned: bool) -> tuple[Lines, int]:
    """Read sizes, and return the rows that they announce and the place behind those."""
    first, sizes = lines[place]
    if len(sizes) == 1 and place + 1 < len(lines):
        place, sizes = place + 1, sizes + lines[place + 1][1]
    place += 1
    if len(sizes) != 2 or not all(re.fullmatch(r"0*[1-9][0-9]{0,8}", size) for size in sizes):
        raise InstanceError(
            f"line {first}: expected the numbers of jobs and machines, not '{' '.join(sizes)[:40]}'"
        )
    jobs, machines = map(int, sizes)
    require_modest(jobs * machines)
    found = len(lines[place][1]) if place < len(lines) else 0
    height, width = (machines, jobs) if turned and found != machines else (jobs, machines)
    rows = lines[place : place + height]
    _require_shape(first, rows, height, width, turned)
    return rows, place + height


def _trailing_lines(lines: Lines, place: int, rows: Lines, turned: bool) -> int:
    """Count the lines of bounds between a matrix and the next one, or the end of the file."""

    def ends_or_goes_on(at: int) -> bool:
        try:
            return at >= len(lines) or bool(_matrix_at(lines, at, turned))
        except InstanceError:
            return False

    if ends_or_goes_on(place):
        return 0
    height, width = len(rows), len(rows[0][1])
    for count in range(1, MAX_BOUNDS + 1):
        trailer = [words for _, words in lines[place : place + count]]
        # The same sizes again are more likely the start of an instance that was cut off.
        repeats_sizes = sorted([*chain(*trailer)][:2]) == sorted([str(height), str(width)])
        if is_trailer(trailer, width) and not repeats_sizes and ends_or_goes_on(place + count):
            return count
    number, words = lines[place]
    if place + 1 == len(lines) and len(words) <= MAX_BOUNDS:
        raise InstanceError(
            f"line {number}: '{' '.join(words)[:40]}' could be bounds, a further row, or the sizes "
            "of an instance that is cut off; if it is bounds, put a # before it"
        )
    return 0


def _require_shape(first: int, rows: Lines, height: int, width: int, turned: bool) -> None:
    for number, words in rows:
        if len(words) != width:
            other = not turned and len(words) == height
            advice = "; if its rows are machines, pass --machines-in-rows" if other else ""
            raise InstanceError(
                f"line {number}: expected {width} times, but found {len(words)}{advice}"
            )
    if len(rows) < height:
        advice = "; if that line is a row of times, put the sizes above it" if width == 2 else ""
        raise InstanceError(
            f"line {first}: expected {height} rows below it, but found {len(rows)}{advice}"
        )


def _instance(lines: Lines, turned: bool) -> Instance:
    return matrix_instance(
        [(n, [time_in(_pointed(w), n) for w in words]) for n, words in lines], turned
    )


def _pointed(word: str) -> str:
    """Take a decimal comma for a point, unless it could separate thousands."""
    return word if re.fullmatch(r"[1-9]\d{0,2},\d{3}", word) else word.replace(",", ".", 1)
