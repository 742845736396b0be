"""Small helpers for the text that results print."""

import math
import re
import shlex
import shutil
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.tuning.evaluation.outcome import last_line

_COMPLAINT = re.compile(r"error|exception|fatal|panic|assert|abort|fail", re.IGNORECASE)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(things: Sequence[object], most: int = 5) -> str:
    """Join the first few of some things, and count the others."""
    more = f", and {len(things) - most:,} more" if len(things) > most else ""
    return ", ".join(map(str, things[:most])) + more


def duration(seconds: float) -> str:
    """Give a time roughly, in the largest unit of which it has at least two."""
    for unit, length in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * length:
            return count(round(seconds / length), unit)
    return count(max(1, round(seconds)), "second")


def number(value: float | None, digits: int = 6) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def side_by_side(first: float, second: float) -> str:
    """Write two numbers with enough digits to give three of their difference."""
    size, difference = max(abs(first), abs(second)), abs(first - second)
    digits = 4 + math.ceil(math.log10(size / difference)) if difference else 6
    digits = min(max(digits, 6), 15)
    return f"{number(first + 0.0, digits)} against {number(second + 0.0, digits)}"


def p_value(p: float | None) -> str:
    return "no test" if p is None else "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def columns(rows: Iterable[Sequence[object]], indent: str = "  ") -> list[str]:
    """Line cells up in columns."""
    cells = [list(map(str, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [(indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells]


def paragraphs(parts: Iterable[Sequence[str]]) -> str:
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def command_line(*words: object) -> str:
    """Write a shoptune command so that it works as the user started this one."""
    program = Path(sys.argv[0])
    if program.parts[-2:] == ("shoptune", "__main__.py"):
        start = [sys.executable, "-m", "shoptune"]
    elif program.name == "shoptune" and shutil.which("shoptune") != str(program.absolute()):
        start = [str(program)]
    else:
        start = ["shoptune"]
    return shlex.join([*start, *map(str, words)])


def require_picture(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise StudyError(f"cannot draw into {path}; end its name in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise StudyError(f"cannot draw into {path}; there is no folder {path.parent}")


def reason_of(error: str, stderr: str = "") -> str:
    """Put an error on one line: how the run ended, and what it said of that."""
    error = printable(error)
    own = error.removesuffix(printable(stderr).strip()).strip()
    if own.startswith("Traceback"):
        return last_line(own)
    first, _, rest = error.partition("\n")
    complaints = "\n".join(filter(_COMPLAINT.search, rest.splitlines()))
    is_sudden = first.startswith("signal")  # then its last words are of something else
    said = last_line(complaints or ("" if is_sudden else rest)).strip()
    return f"{first[:200]}: {said}" if said else first[:200]


def printable(output: str) -> str:
    """Take colours out of a program's output, and mark other control characters."""
    plain = re.sub(r"\x1b\[[0-9;]*[mK]", "", output)
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", re.sub(r"\r\n?", "\n", plain))
