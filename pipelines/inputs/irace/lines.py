"""What irace's files share: comments, quotes, and plain assignments."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from shoptune.instances.text import read_text
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.irace.conditions import unquoted

QUOTED = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
ASSIGNMENT = re.compile(r"([A-Za-z.][\w.]*)\s*(?:=|<-)\s*(.*?)\s*;?")

_CODE = re.compile(rf"(?:{QUOTED}|[^#])*+")
_WORDS = {"TRUE": True, "T": True, "FALSE": False, "F": False, "NULL": None, "NA": None}


def code_lines(path: Path) -> Iterator[tuple[str, str]]:
    """Yield each line that says something, without its comment, after a label for errors."""
    try:
        text = read_text(path)
    except OSError as error:
        raise StudyError(f"cannot read {path}: {error.strerror}") from None
    for number, line in enumerate(text.split("\n"), 1):
        if (match := _CODE.match(line)) and (code := match[0].strip()):
            yield f"{path.name}, line {number}", code


def assignment(code: str) -> tuple[str, Any]:
    """Read `name = value`, where the value is one text, number or truth value."""
    if match := ASSIGNMENT.fullmatch(code):
        name, value = match.groups()
        if re.fullmatch(QUOTED, value):
            return name, unquoted(value)
        if value in _WORDS:
            return name, _WORDS[value]
        if (found := number_in(value.removesuffix("L"))) is not None:
            return name, found
    raise StudyError(f"'{code[:80]}' is not a plain assignment, and R code cannot be run here")


def number_in(text: str) -> float | None:
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
        return None
    return int(number) if (number := float(text)).is_integer() else number
