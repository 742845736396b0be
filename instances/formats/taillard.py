"""Taillard's layout: a block of times, and a block that says which machine each is for."""

import re

from shoptune.instances.errors import InstanceError
from shoptune.instances.formats.common import (
    MARKED_BOUNDS,
    WITHOUT_TRAILER,
    Line,
    is_trailer,
    matrix_instance,
    time_in,
)
from shoptune.instances.model import Instance

_TIMES = re.compile(r"\s*(processing\s+)?times\s*:?\s*", re.IGNORECASE)
_MACHINES = re.compile(r"\s*machines\s*:?\s*", re.IGNORECASE)


def is_taillards(text: str) -> bool:
    lines = text.split("\n")
    return any(map(_TIMES.fullmatch, lines)) and any(map(_MACHINES.fullmatch, lines))


def read_taillards(text: str) -> list[Instance]:
    blocks: list[tuple[list[Line], list[Line]]] = []
    rows: list[Line] | None = None
    for number, line in enumerate(text.split("\n"), 1):
        if _TIMES.fullmatch(line):
            blocks.append((rows := [], []))
        elif _MACHINES.fullmatch(line) and blocks:
            rows = blocks[-1][1]
        elif re.match(r"\s*[A-Za-z]", line) or MARKED_BOUNDS.fullmatch(line.strip()):
            rows = None  # bounds, or the heading of the next instance, whose sizes and seeds follow
        elif rows is not None and (words := line.partition("#")[0].split()):
            rows.append((number, [time_in(word, number) for word in words]))
    return [_routed(times, machines) for times, machines in blocks]


def _routed(times: list[Line], machines: list[Line]) -> Instance:
    layout = "Taillard's layout, with jobs in rows"
    if times and is_trailer([row for _, row in machines[len(times) :]], len(times[0][1])):
        machines, layout = machines[: len(times)], layout + WITHOUT_TRAILER
    if len(times) != len(machines):
        line = (machines or times)[-1][0]
        raise InstanceError(
            f"line {line}: {len(times)} rows of times, but {len(machines)} of machines"
        )
    rows = []
    for (line, durations), (number, route) in zip(times, machines, strict=True):
        if [machine - min(route) for machine in sorted(route)] != list(range(len(durations))):
            raise InstanceError(
                f"line {number}: it must name each of {len(durations)} machines once"
            )
        rows.append((line, [time for _, time in sorted(zip(route, durations, strict=True))]))
    return matrix_instance(rows, False, layout=layout)
