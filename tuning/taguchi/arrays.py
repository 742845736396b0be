"""Choosing an orthogonal array for factors with given numbers of levels."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from itertools import product
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from shoptune.tuning.errors import TuningError, hint

FULL, FULL_NAME = "full", "full factorial"
MAX_ROWS = 100_000


def _pydoe() -> ModuleType:
    """Import pyDOE, which takes a second that a study without a design need not spend."""
    return import_module("pydoe")


@dataclass(frozen=True, eq=False)
class Array:
    """A design: `rows[i, j]` is the level, from 0, of factor j in experiment i.

    Attributes:
        balanced: False if some factor has dummy levels, and so tries some levels more often.
    """

    name: str
    rows: NDArray[np.int64]
    balanced: bool = True


def array_in_words(name: str, rows: int) -> str:
    """Describe an array to a reader who does not know a name such as L18(6^1 3^6)."""
    if name == FULL_NAME:
        return f"a full factorial of {rows:,} rows, with every combination of the levels"
    return f"an orthogonal array of {rows} rows ({name.partition('(')[0]})"


def choose_array(levels: Sequence[int], name: str | None = None) -> Array:
    """Return the named array, or else the smallest balanced one, which may be the full factorial.

    An array with dummy levels is taken only where it has less than half as many rows.
    """
    if name is not None:
        return _named(levels, name)
    if not (fits := fitting_arrays(levels)):
        raise TuningError(
            f"no orthogonal array holds {len(levels)} factors with up to {max(levels)} levels; "
            "give fewer levels, or fix some parameters"
        )
    return min(fits, key=lambda fit: (len(fit.rows) * (1 if fit.balanced else 2), not fit.balanced))


def fitting_arrays(levels: Sequence[int]) -> list[Array]:
    fits = [fit for each in _pydoe().list_orthogonal_arrays() if (fit := _fit(levels, each))]
    return [full_factorial(levels), *fits] if math.prod(levels) <= MAX_ROWS else fits


def full_factorial(levels: Sequence[int]) -> Array:
    if math.prod(levels) > MAX_ROWS:
        raise TuningError(
            f"the full factorial has {math.prod(levels)} rows; the limit is {MAX_ROWS}"
        )
    return Array(FULL_NAME, np.array(list(product(*map(range, levels)))))


def _named(levels: Sequence[int], name: str) -> Array:
    if name == FULL:
        return full_factorial(levels)
    known = _pydoe().list_orthogonal_arrays()
    meant = [each for each in known if name.upper() in (each, each.partition("(")[0])]
    if not meant:
        raise TuningError(f"there is no array '{name}'; {hint(name, [FULL, *known])}")
    if not (fits := [fit for each in meant if (fit := _fit(levels, each))]):
        raise TuningError(
            f"{' or '.join(meant)} cannot hold factors with {', '.join(map(str, levels))} levels; "
            "name no array to have one chosen"
        )
    return min(fits, key=lambda fit: not fit.balanced)


def _fit(levels: Sequence[int], name: str) -> Array | None:
    """Give each factor a column with enough levels, folding the spare ones onto its first."""
    table, columns = _standard_array(name)
    sizes, free = table.max(axis=0) + 1, list(columns)
    rows = np.zeros((len(table), len(levels)), np.int64)
    balanced = True
    for factor in sorted(range(len(levels)), key=lambda factor: -levels[factor]):
        count = levels[factor]
        if not (roomy := [column for column in free if sizes[column] >= count]):
            return None
        column = min(roomy, key=lambda column: (sizes[column] % count > 0, sizes[column]))
        free.remove(column)
        rows[:, factor] = table[:, column] % count
        balanced &= bool(sizes[column] % count == 0)
    return Array(name, rows, balanced)


@cache
def _standard_array(name: str) -> tuple[NDArray[np.int64], tuple[int, ...]]:
    """Return an array, and its columns in the order in which factors get them."""
    table = np.asarray(_pydoe().get_orthogonal_array(name), dtype=np.int64)
    return table, tuple(_independent_first(table))


def _independent_first(table: NDArray[np.int64]) -> Iterator[int]:
    """Yield first the columns that earlier ones do not determine, so that fewer rows repeat."""
    taken: list[int] = []
    distinct = 1
    for column in range(table.shape[1]):
        rows = set(map(tuple, table[:, [*taken, column]].tolist()))
        if len(rows) > distinct:
            taken, distinct = [*taken, column], len(rows)
    yield from taken
    rest = [column for column in range(table.shape[1]) if column not in taken]
    # The last columns of a two-level array are the least confounded with pairs of the first.
    yield from reversed(rest) if table.max() == 1 else rest
