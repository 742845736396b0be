"""Numbers as programs print them, and what programs print where they have no number."""

import math
import re

_DIGITS = r"\d{1,3}(?:[_'\u2019\u00a0\u2009\u202f]\d{3})+(?!\d)|\d+"
_DECIMAL = rf"(?:{_DIGITS})(?:\.\d*)?|\.\d+"
NUMBER = re.compile(
    rf"""(?<![\w.])[-+]?(?:
        (?P<hexadecimal>0x[\da-f]+\.?[\da-f]*p[-+]?\d{{1,4}})   # C's %a
      | 1\.\#(?:inf|ind|[qs]nan)\d*                            # Microsoft's C
      | (?P<mantissa>\d{{0,3}}\.\d+)(?P<power>[-+][1-3]\d\d)(?![\d.])  # Fortran, without its E
      | (?:{_DECIMAL})(?:[edq][-+]\d+|e\d+)?
      | (?:nan|inf|infinity)\b(?!-[a-z]) | \u221e
    )""",
    re.IGNORECASE | re.VERBOSE,
)
# R's, Python's and Java's missing values, and the stars of a Fortran field that is too narrow.
MISSING = re.compile(
    r"(?<![\w./])(?:NA(?:_real_|_integer_)?|N/A|n/a|NULL|null|None|nil|undefined|missing)(?![\w/])"
    r"|\b(?:numeric|integer|character|logical)(?=\(0\))|(?<!\*)\*{3,}"
)

_SEQUENCE = r"""
    (?:\x1b\[|\x9b)[0-?]*[ -/]*[@-~]                 # colours, the cursor, erasing
  | \x1b[\]PX^_][^\x07\x1b\n]*(?:\x07|\x1b\\)         # a window's title, a link
  | \x1b[ -/]*[0-~] | [\x07\x0e\x0f]                  # character sets, saving the cursor
"""
_TERMINAL_CODES = re.compile(f"(?:{_SEQUENCE})+", re.VERBOSE)
_MOVES_CURSOR = re.compile(r"(?:\x1b\[|\x9b)[\d;]*[A-Hdfu`]|\x1b[8DEM]")


def plain(output: str) -> str:
    """Take out a terminal's codes, and write line ends and minus signs in the usual way."""

    def left_by(codes: re.Match[str]) -> str:
        """What is written after the cursor has moved does not continue a number."""
        follows_digit = output[max(codes.start() - 1, 0) : codes.start()].isdigit()
        return "\n" if follows_digit and _MOVES_CURSOR.search(codes[0]) else ""

    return _TERMINAL_CODES.sub(left_by, output).replace("\r\n", "\n").replace("\u2212", "-")


def number_in(text: str) -> float | None:
    """Read a text that is one number. That may be infinite, or NaN."""
    if not (found := NUMBER.fullmatch(text.strip())):
        return None
    written = found[0].lower()
    if found["hexadecimal"]:
        try:
            return float.fromhex(written)
        except OverflowError:
            return math.inf
    if found["mantissa"]:
        return float(f"{written.removesuffix(found['power'])}e{found['power']}")
    if "#" in written:
        return math.nan
    written = re.sub(r"[^\da-z.+-]", "", written.replace("\u221e", "inf"))
    return float(re.sub(r"[dq]", "e", written))


def line_at(text: str, place: int) -> str:
    """Return the line that holds a place, or if it is long the part around that place."""
    before = re.split(r"[\r\n]", text[max(place - 100, 0) : place])[-1]
    after = re.split(r"[\r\n]", text[place : place + 100])[0]
    return (before + after).strip()
