"""The line in which a wrapper for SMAC, ParamILS or AClib reports its run."""

import json
import math
import re
from contextlib import suppress
from typing import NamedTuple

SOLVED = ("SAT", "UNSAT", "SATISFIABLE", "UNSATISFIABLE", "SUCCESS")
STATUSES = (*SOLVED, "TIMEOUT", "MEMOUT", "CRASHED", "ABORT")
EXAMPLE = "Result for SMAC: SUCCESS, runtime, runlength, quality, seed"

_LINE = re.compile(
    r"^\s*(?:Final )?Result\s+(?:for\s+(?:SMAC|ParamILS|HAL|this wrapper)"
    r"|of\s+(?:this\s+)?algorithm\s+run)\s*:(.*)",
    re.MULTILINE | re.IGNORECASE,
)


class ResultLine(NamedTuple):
    """A number that the line lacks is NaN."""

    status: str
    runtime: float
    runlength: float
    quality: float


def read_result(printed: str) -> ResultLine:
    """Read the last such line, or raise `ValueError`."""
    if not (lines := _LINE.findall(printed)):
        raise ValueError(f"printed no line such as '{EXAMPLE}'")
    text = lines[-1].strip()
    fields: list[object] = [*map(str.strip, text.split(","))]
    if text.startswith("{"):
        fields = []
        with suppress(ValueError):
            given = json.loads(text)
            quality = given.get("cost", given.get("quality"))
            fields = [given.get("status"), given.get("runtime"), given.get("runlength"), quality]
    status = str(fields[0]).upper().removeprefix("STATUSTYPE.") if fields else ""  # SMAC3's enum
    if len(fields) < 4 or status not in STATUSES:
        raise ValueError(f"its result '{text:.200}' is not like '{EXAMPLE}'")
    return ResultLine(status, *map(_number, fields[1:4]))


def _number(field: object) -> float:
    try:
        return float(str(field))
    except ValueError:
        return math.nan
