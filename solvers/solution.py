"""What a solver returns."""

from dataclasses import dataclass, field
from typing import Any

from shoptune.instances.fuzzy import Floats
from shoptune.instances.model import plain

Curves = dict[str, list[tuple[int, float]]]


@dataclass(frozen=True, eq=False)
class Schedule:
    """When each operation is processed. Its setup comes before `start`, its removal after `end`.

    Attributes:
        start: (jobs, machines, points), with three points if times are fuzzy and else one.
        copy: (jobs, machines): which of a machine's parallel copies does the operation.
        objectives: The value of every objective that applies to the instance.
    """

    start: Floats
    end: Floats
    copy: Floats
    objectives: dict[str, float]

    def records(self) -> list[dict[str, Any]]:
        """List the operations by start, numbered from 0. Fuzzy times are triples."""
        jobs, machines, points = self.start.shape
        time = slice(None) if points == 3 else 0
        pairs = [(job, machine) for job in range(jobs) for machine in range(machines)]
        return [
            {"job": job, "machine": machine}
            | ({"copy": plain(self.copy[job, machine])} if self.copy.any() else {})
            | {"start": plain(self.start[job, machine, time])}
            | {"end": plain(self.end[job, machine, time])}
            for job, machine in sorted(pairs, key=lambda pair: self.start[pair].sum())
        ]


@dataclass(frozen=True, kw_only=True)
class Solution:
    """The outcome of one run.

    Attributes:
        front: With several objectives, the non-dominated schedules that the run met.
        curves: For each objective, (evaluation, value) as the best schedule improved, thinned.
        details: What the solver has to add, such as the exact one's status and bound.
    """

    schedule: Schedule
    front: list[Schedule] = field(default_factory=list)
    curves: Curves = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    evaluations: int
    seconds: float
