"""What a solver returns."""

from dataclasses import dataclass, field
from typing import Any, NotRequired, TypedDict

import numpy as np

from shoptune.instances.fuzzy import Floats
from shoptune.instances.model import plain

Curves = dict[str, list[tuple[int, float]]]
Details = dict[str, Any]


class Operation(TypedDict):
    """One job on one machine. `copy` is there only where machines work in parallel.

    The names are there if the instance has them.
    """

    job: int
    machine: int
    job_name: NotRequired[str]
    machine_name: NotRequired[str]
    copy: NotRequired[int]
    start: float | list[float]
    end: float | list[float]


@dataclass(frozen=True, eq=False)
class Schedule:
    """When each operation is processed. Its setup comes before `start`, its removal after `end`.

    Attributes:
        start: (jobs, machines, points), with three points if times are fuzzy and else one.
        copy: (jobs, machines): which of a machine's parallel copies does the operation.
        visits: (jobs, machines): 0 where a job skips a machine, so that there is no operation.
        objectives: The value of every objective that applies to the instance.
    """

    start: Floats
    end: Floats
    copy: Floats
    visits: Floats
    objectives: dict[str, float]

    def records(self) -> list[Operation]:
        """List the operations by start, numbered from 0. Fuzzy times are triples."""
        time = slice(None) if self.start.shape[2] == 3 else 0
        pairs = [(job, machine) for job, machine in np.argwhere(self.visits).tolist()]
        operations = []
        for job, machine in sorted(pairs, key=lambda pair: self.start[pair].sum()):
            start, end = plain(self.start[job, machine, time]), plain(self.end[job, machine, time])
            if self.copy.any():
                copy = plain(self.copy[job, machine])
                operations.append(
                    Operation(job=job, machine=machine, copy=copy, start=start, end=end)
                )
            else:
                operations.append(Operation(job=job, machine=machine, start=start, end=end))
        return operations


@dataclass(frozen=True, kw_only=True)
class Solution:
    """The outcome of one run.

    Attributes:
        front: With several objectives, the non-dominated schedules that the run met.
        curves: For each objective, (evaluation, value) as the best schedule improved, thinned.
        details: What the solver has to add, such as its status and bound.
    """

    schedule: Schedule
    front: list[Schedule] = field(default_factory=list)
    curves: Curves = field(default_factory=dict)
    details: Details = field(default_factory=dict)
    evaluations: int
    seconds: float


def status_and_bound(makespan: float, bound: float, tolerance: float) -> Details:
    """Say whether a makespan meets a lower bound, within the tolerance for rounding."""
    if makespan <= bound + tolerance:
        return {"status": "optimal", "bound": plain(makespan)}
    return {"status": "feasible", "bound": plain(bound)}
