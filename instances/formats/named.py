"""Data given by name, as in MiniZinc's .dzn, OPL's .dat and other people's JSON."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from shoptune.instances.errors import InstanceError
from shoptune.instances.formats.common import require_modest, time_in
from shoptune.instances.model import Instance
from shoptune.instances.tables import folded

JOBS = {"n", "jobs", "njobs", "nbjobs", "numjobs", "numberofjobs"}
MACHINES = {"m", "machines", "nmachines", "nbmachines", "nbmchs", "nummachines", "numberofmachines"}
SIZES = JOBS | MACHINES
TIMES = {
    "p",
    "d",
    "times",
    "duration",
    "durations",
    "processingtimes",
    "processingtime",
    "opdurations",
    "jobtaskduration",
}

_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|(?://|%)[^\n]*", re.DOTALL)
_STATEMENT = re.compile(r"\s*(\w+)\s*=([^;=]*)(?:;|\Z)")


def is_assignments(text: str) -> bool:
    return "[" in text and bool(_STATEMENT.match(_without_comments(text)))


def read_assignments(text: str, machines_in_rows: bool) -> Instance:
    code, place, data = _without_comments(text).rstrip(), 0, dict[str, Any]()
    while place < len(code):
        match = _STATEMENT.match(code, place)
        start = match.start(2) if match else len(code) - len(code[place:].lstrip())
        line = code.count("\n", 0, start) + 1
        if match is None or match[1] in data:
            raise InstanceError(f"line {line}: expected a new 'name = value;'")
        data[match[1]], place = _value(match[2], line), match.end()
    return instance_of(data, machines_in_rows, "MiniZinc or OPL data")


def instance_of(data: Mapping[str, Any], machines_in_rows: bool, kind: str) -> Instance:
    """Find the times and the sizes among named values, and check that they agree."""
    lists = [key for key in data if isinstance(data[key], list) and folded(key) not in SIZES]
    if len(lists) != 1:
        raise InstanceError(
            f"it must hold one array, the times, but has {', '.join(lists) or 'none'}; "
            "for due dates and the like use shoptune's JSON or a table"
        )
    jobs, machines = (
        next((v for k, v in data.items() if folded(k) in names and isinstance(v, int)), None)
        for names in (JOBS, MACHINES)
    )
    try:
        times = np.array(data[lists[0]], float)
    except (TypeError, ValueError, OverflowError):
        raise InstanceError(f"{lists[0]} must hold numbers, in rows of equal length") from None
    if times.ndim == 1:
        if not jobs or not machines or min(jobs, machines) < 0 or jobs * machines != len(times):
            raise InstanceError(
                f"{lists[0]} has {len(times)} times, which must be n_jobs x n_machines"
            )
        times = times.reshape((machines, jobs) if machines_in_rows else (jobs, machines))
    layout = f"{kind} with {'machines' if machines_in_rows else 'jobs'} in rows"
    found = Instance(processing=times.swapaxes(0, 1) if machines_in_rows else times, layout=layout)
    require_modest(found.jobs * found.machines)
    if jobs not in (None, found.jobs) or machines not in (None, found.machines):
        raise InstanceError(
            f"{lists[0]} has {found.jobs} jobs and {found.machines} machines, "
            "but the sizes say otherwise; see --machines-in-rows"
        )
    return found


def _without_comments(text: str) -> str:
    return _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)


def _value(source: str, line: int) -> Any:
    """Read a number, or an array: flat, nested in brackets, or in MiniZinc's [| rows |]."""
    if "[" not in source:
        return int(source) if re.fullmatch(r"\s*[0-9]{1,9}\s*", source) else source
    start = source.index("[")
    line += source.count("\n", 0, start)
    body = source[start : source.rfind("]") + 1]
    if "|" in body:
        body = re.sub(r"\[\s*\|", "[[", re.sub(r"\|\s*\]", "]]", body)).replace("|", "][")
    parts = []
    for number, text in enumerate(body.split("\n"), line):
        parts += [
            w if w in "[]" else repr(time_in(w, number))
            for w in re.findall(r"[\[\]]|[^\[\],\s]+", text)
        ]
    try:
        return json.loads(",".join(parts).replace("[,", "[").replace(",]", "]"))
    except (ValueError, RecursionError):
        raise InstanceError(f"line {line}: the array's brackets do not match") from None
