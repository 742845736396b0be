"""One open-shop model, wide enough for all five papers."""

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from shoptune.instances.errors import InstanceError
from shoptune.instances.fuzzy import Floats, beta_cut_average, expected

MAX_NUMBER = 1e15
NAMES = ("job_names", "machine_names")


@dataclass(frozen=True, eq=False, kw_only=True)
class Instance:
    """Jobs that each visit every machine once, in any order.

    Any array may be given as nested lists. With n jobs and m machines:

    Attributes:
        name: What results call the instance.
        processing: (n, m) crisp times, or (n, m, 3) triangular fuzzy ones. A job skips a
            machine on which its time, setup and removal are all zero.
        due: (n,) crisp dates, (n, 2) flexible ones (preferred, latest), or (n, 3) fuzzy ones.
        tardiness_weights: (n,) penalty of each job's tardiness.
        completion_weights: (n,) priority of each job's completion.
        setup: (n, m) time that the machine needs before an operation.
        removal: (n, m) time after an operation that holds both the job and the machine.
        setup_cost: (m, n, n) cost on a machine of one job directly followed by another.
        copies: (m,) how many identical machines work in parallel under each number.
        optimum: The least makespan, where it is known; for fuzzy times, that of their modes.
        job_names: A name for each job, which results and charts show beside its number.
        machine_names: Likewise for the machines.
        layout: How its file was understood, if it was read from one.
    """

    name: str = ""
    processing: Floats
    due: Floats | None = None
    tardiness_weights: Floats | None = None
    completion_weights: Floats | None = None
    setup: Floats | None = None
    removal: Floats | None = None
    setup_cost: Floats | None = None
    copies: Floats | None = None
    optimum: float | None = None
    job_names: Sequence[str] | None = None
    machine_names: Sequence[str] | None = None
    layout: str = ""

    def __post_init__(self) -> None:
        for field in ARRAYS:
            if field == "processing" or getattr(self, field) is not None:
                object.__setattr__(self, field, _array(field, getattr(self, field)))
        self._check_shapes()
        self._check_values()
        for field, count in zip(NAMES, (self.jobs, self.machines), strict=True):
            object.__setattr__(self, field, _names(field, getattr(self, field), count))

    @property
    def jobs(self) -> int:
        """The number of jobs, n."""
        return int(self.processing.shape[0])

    @property
    def machines(self) -> int:
        """The number of machines, m, with parallel copies counted once."""
        return int(self.processing.shape[1])

    @property
    def fuzzy(self) -> bool:
        """Whether the processing times are fuzzy."""
        return self.processing.ndim == 3

    @property
    def times(self) -> Floats:
        """The processing times as (n, m, points), with one point if crisp and three if fuzzy."""
        return self.processing.reshape(self.jobs, self.machines, -1)

    @property
    def modal_times(self) -> Floats:
        """(n, m) processing times; of a fuzzy time, its most likely value."""
        return self.processing[..., 1] if self.fuzzy else self.processing

    @property
    def visits(self) -> Floats:
        """(n, m) with 1 where a job needs a machine and 0 where it skips it."""
        held = self.times[..., -1] + self.filled("setup") + self.filled("removal")
        return (held > 0).astype(float)

    @property
    def due_dates(self) -> Floats:
        """The date from which each job is tardy: a preferred date, or a fuzzy one's expectation."""
        due = self.filled("due").reshape(self.jobs, -1)
        return expected(due) if due.shape[1] == 3 else due[:, 0]

    @property
    def due_windows(self) -> Floats:
        """(n, 2) dates between which satisfaction falls from 1 to 0; a triangle's falling side."""
        due = self.filled("due").reshape(self.jobs, -1)
        return due[:, [0, 0]] if due.shape[1] == 1 else due[:, -2:]

    @property
    def load_bound(self) -> float:
        """A lower bound on the expected makespan: the load of the busiest job or machine."""
        held = expected(self.times) + self.filled("removal")
        machine_loads = (held + self.filled("setup")).sum(axis=0) / self.filled("copies")
        return float(max(held.sum(axis=1).max(), machine_loads.max()))

    def filled(self, field: str) -> Floats:
        """Return an optional array, or the neutral values that stand for its absence.

        Args:
            field: The array's name, such as "setup".
        """
        given: Floats | None = getattr(self, field)
        if given is not None:
            return given
        neutral = 1.0 if field == "copies" or field.endswith("weights") else 0.0
        return np.full(self._shapes()[field][0], neutral)

    def defuzzified(self, beta: float) -> Self:
        """Return the crisp instance in which each fuzzy time and due date is its β-cut average.

        Args:
            beta: The level of the cut, from 0 to 1.
        """
        if not 0 <= beta <= 1:
            raise InstanceError(f"beta must lie between 0 and 1, not {beta}")
        processing, due = self.processing, self.due
        if self.fuzzy:
            processing = beta_cut_average(processing, beta)
        if due is not None and due.shape[1:] == (3,):
            due = beta_cut_average(due, beta)
        return replace(self, processing=processing, due=due)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that are set, as plain lists and numbers."""
        given = {name: getattr(self, name) for name in FIELDS}
        return {key: plain(value) for key, value in given.items() if value is not None}

    def digest(self) -> str:
        """Return a fingerprint of the data, whatever the instance is called."""
        data = {key: value for key, value in self.to_dict().items() if key in ARRAYS}
        return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:32]

    def _shapes(self) -> dict[str, list[tuple[int, ...]]]:
        n, m = self.jobs, self.machines
        return {
            "processing": [(n, m), (n, m, 3)],
            "due": [(n,), (n, 2), (n, 3)],
            "tardiness_weights": [(n,)],
            "completion_weights": [(n,)],
            "setup": [(n, m)],
            "removal": [(n, m)],
            "setup_cost": [(m, n, n)],
            "copies": [(m,)],
        }

    def _check_shapes(self) -> None:
        if self.processing.ndim < 2 or self.processing.size == 0:
            raise InstanceError("processing needs a row for each job, with a time for each machine")
        for field, shapes in self._shapes().items():
            if (given := getattr(self, field)) is not None and given.shape not in shapes:
                options = " or ".join(map(str, shapes))
                raise InstanceError(f"{field} has shape {given.shape}; it must be {options}")

    def _check_values(self) -> None:
        for field, points in (
            ("processing", self.times),
            ("due", self.filled("due").reshape(self.jobs, -1)),
        ):
            if len(unordered := np.argwhere(np.diff(points) < 0)):
                place = unordered[0][:-1].tolist()
                values = plain(points[tuple(place)])
                raise InstanceError(f"{field}{place} is {values}, which must be in rising order")
        copies = self.filled("copies")
        if (copies < 1).any() or (copies % 1).any():
            raise InstanceError(f"copies must be whole numbers from 1 up, not {plain(copies)}")
        for field in ("tardiness_weights", "completion_weights"):
            if not self.filled(field).any():
                raise InstanceError(f"{field} are all zero; at least one must be positive")


FIELDS = tuple(field.name for field in fields(Instance) if field.name != "layout")
ARRAYS = tuple(name for name in FIELDS if name not in ("name", "optimum", *NAMES))


def plain(value: Any) -> Any:
    """Turn arrays into lists and whole floats into integers, as people write them."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        return [plain(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _names(field: str, given: object, count: int) -> list[str] | None:
    if given is None:
        return None
    names = list(map(_on_one_line, given)) if isinstance(given, list | tuple | np.ndarray) else []
    if len(names) != count:
        raise InstanceError(f"{field} must be a list of {count} names, not {given!r:.60}")
    return names


def _on_one_line(name: object) -> str:
    """A spreadsheet's heading may hold line breaks, which tables and charts cannot show."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(name)).split())


def _array(field: str, values: ArrayLike) -> Floats:
    try:
        array = np.array(values, dtype=float, order="C") + 0.0  # which turns -0 into 0
    except (TypeError, ValueError, OverflowError):
        raise InstanceError(f"{field} must hold numbers, in rows of equal length") from None
    if len(bad := np.argwhere(~((array >= 0) & (array <= MAX_NUMBER)))):
        place = bad[0].tolist()
        value = plain(array[tuple(place)])
        raise InstanceError(
            f"{field}{place} is {value}; it must be a number from 0 to {MAX_NUMBER:.0e}"
        )
    array = np.asarray(array)  # the sum above turns a lone number into a scalar
    array.flags.writeable = False
    return array
