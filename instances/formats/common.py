"""What the readers share."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from shoptune.instances.errors import InstanceError
from shoptune.instances.model import Instance, plain

MAX_OPERATIONS = 250_000
# A lower bound, an upper bound and the best known value.
MAX_BOUNDS = 3

# A row of times, after the number of its line.
Line = tuple[int, Sequence[Any]]

# A line of bounds that says what it is, such as "1156 *1168" or "optimum: 193".
MARKED_BOUNDS = re.compile(
    r"\d+\s+\*\d+|\*\d+(\s+\*?\d+)?|(lb|ub|opt\w*|bounds?|best\w*)\b.*", re.IGNORECASE
)
WITHOUT_TRAILER = ", without the bounds that follow"
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def time_in(word: str, line: int) -> float:
    if not _NUMBER.fullmatch(word):
        raise InstanceError(f"line {line}: '{word[:40]}' is not a number such as 12 or 12.5")
    return checked_time(float(word), line)


def checked_time(time: float, line: int) -> float:
    if not math.isfinite(time) or time < 0:
        raise InstanceError(f"line {line}: a time must be a number from 0 up, not {plain(time)}")
    return time


def is_trailer(lines: Sequence[Sequence[object]], width: int) -> bool:
    """Whether the lines behind a complete matrix are its bounds, and no row of it."""
    cells = [cell for line in lines for cell in line]
    are_numbers = all(_NUMBER.fullmatch(str(cell)) for cell in cells)
    return (
        0 < len(cells) <= MAX_BOUNDS and are_numbers and all(len(line) != width for line in lines)
    )


def require_modest(operations: int) -> None:
    if operations > MAX_OPERATIONS:
        raise InstanceError(f"it has {operations:,} operations; the limit is {MAX_OPERATIONS:,}")


def matrix_instance(rows: Sequence[Line], machines_in_rows: bool, **fields: Any) -> Instance:
    """Make an instance of rows that must be equally long."""
    if not rows:
        raise InstanceError("it holds no times")
    require_modest(len(rows) * len(rows[0][1]))
    for line, row in rows:
        if len(row) != len(rows[0][1]):
            raise InstanceError(
                f"line {line}: expected {len(rows[0][1])} times, as above, but found {len(row)}"
            )
    times = np.array([row for _, row in rows], float)
    return Instance(processing=times.swapaxes(0, 1) if machines_in_rows else times, **fields)
