"""The lines of other tuners' files, in which `#` begins a comment."""

import re
from collections.abc import Iterator
from pathlib import Path

from shoptune.instances.text import read_text
from shoptune.pipelines.errors import StudyError

QUOTED = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""

_CODE = re.compile(rf"(?:{QUOTED}|[^#])*+")


def code_lines(path: Path, *, quotes: bool = True) -> Iterator[tuple[str, str]]:
    """Yield each line that says something, without its comment, after a label for errors.

    Args:
        path: The file.
        quotes: Whether a `#` between quotes is part of the text.
    """
    for number, line in enumerate(text_of(path).split("\n"), 1):
        match = _CODE.match(line) if quotes else None
        if code := (match[0] if match else line.partition("#")[0]).strip():
            yield f"{path.name}, line {number}", code


def text_of(path: Path) -> str:
    try:
        return read_text(path)
    except OSError as error:
        raise StudyError(f"cannot read {path}: {error.strerror}") from None


def number_in(text: str) -> float | None:
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
        return None
    if re.fullmatch(r"[-+]?\d{1,300}", text):
        return int(text)  # a float would round a large one
    return int(number) if (number := float(text)).is_integer() else number


def split_items(text: str) -> list[str]:
    """Split at the commas that are outside quotes and brackets."""
    items, depth = [""], 0
    for piece in re.findall(rf"{QUOTED}|.", text):
        depth += (piece == "(") - (piece == ")")
        if piece == "," and not depth:
            items.append("")
        else:
            items[-1] += piece
    return [item.strip() for item in items if item.strip()]
