"""Assignments in R whose values can be worked out without R."""

import re
from collections.abc import Iterator, Mapping
from itertools import cycle, islice
from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.irace.conditions import translate_vector, unquoted
from shoptune.pipelines.inputs.lines import QUOTED, code_lines, split_items
from shoptune.tuning.errors import TuningError
from shoptune.tuning.space.expressions import Expression, Value

ASSIGNMENT = re.compile(r"([A-Za-z.][\w.]*)\s*(?:=|<-)\s*(.*?)\s*;?", re.DOTALL)

RValue = Value | list[Value]

_WORDS: dict[str, Value] = {"T": True, "F": False, "NULL": None, "NA": None}
_JOINING = {"paste0": "", "paste": " ", "file.path": "/"}
_CALL = re.compile(rf"({'|'.join(_JOINING)})\s*\((.*)\)", re.DOTALL)


def statements(path: Path) -> Iterator[tuple[str, str]]:
    """Yield each statement after the label of its first line. One may go on for several."""
    start, text = "", ""
    for where, code in code_lines(path):
        start, text = start or where, f"{text} {code}".strip()
        bare = re.sub(QUOTED, "''", text)
        if bare.count("(") <= bare.count(")") and bare[-1] not in "=+-*/,":
            parts = re.findall(rf"(?:{QUOTED}|[^;])+", text)
            yield from ((start, part.strip()) for part in parts if part.strip())
            start, text = "", ""
    if text:
        yield start, text


def assignment(code: str, earlier: Mapping[str, RValue]) -> tuple[str, RValue]:
    """Read `name = value`. The value may use constants, earlier names, arithmetic and `c`."""
    refusal = f"'{code[:80]}' is not a plain assignment, and R code cannot be run here"
    if not (match := ASSIGNMENT.fullmatch(code)):
        raise StudyError(refusal)
    try:
        return match[1], _evaluated(match[2], _WORDS | dict(earlier))
    except (StudyError, TuningError, RecursionError) as error:
        raise StudyError(f"{refusal}: {error}") from None


def _evaluated(text: str, known: Mapping[str, RValue]) -> RValue:
    if re.fullmatch(QUOTED, text):
        return unquoted(text)
    if text in known:
        return known[text]
    if call := _CALL.fullmatch(text):
        parts = [_evaluated(item, known) for item in split_items(call[2])]
        vectors = [part if isinstance(part, list) else [part] for part in parts]
        # R repeats the shorter vectors.
        rows = islice(zip(*map(cycle, vectors), strict=False), max(map(len, vectors), default=0))
        values: list[Value] = [_JOINING[call[1]].join(map(str, row)) for row in rows]
    else:
        values = [_value(part, known) for part in translate_vector(text)]
    return values[0] if len(values) == 1 else values


def _value(text: str, known: Mapping[str, RValue]) -> Value:
    expression = Expression(text)
    scalars = {name: value for name, value in known.items() if not isinstance(value, list)}
    if unknown := expression.names - scalars.keys():
        raise StudyError(f"{min(unknown)} is not set above")
    value = expression(scalars)
    return int(value) if isinstance(value, float) and value.is_integer() else value
