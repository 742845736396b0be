"""Finding the cost in what a command prints: the last number, and any reason to doubt it."""

import re
from typing import NamedTuple

from shoptune.pipelines.targets.notations import MISSING, NUMBER, line_at, number_in, plain
from shoptune.tuning.evaluation.outcome import DOUBTFUL_COST, with_example

# How much of the end of the output is searched for the last number.
LAST_CHARACTERS = 65_536
# Fortran's 0.48-104 could be a range, or a difference, unless it has this many decimals.
CLEAR_MANTISSA = 4
# More stars than this are no field of Fortran's that was too narrow.
WIDEST_FIELD = 25

_DECORATION = re.compile(
    r"""^[ \t]*\[1\](?=\ )                     # R's index
      | (?:(?<=numeric|integer|logical)|(?<=character))\(0\)  # R's empty vector
      | (?<=device=')\w+:\d+                 # PyTorch's device
      | \.{2,}                               # dots that lead up to a value
    """,
    re.MULTILINE | re.VERBOSE,
)
_JOINED_TO_EARLIER = re.compile(
    r"""(?: \d[,.:/^'_\u2019]?               # a group of digits, a time, a date or a fraction
          | \d\s?[eEdD]\s?                   # an exponent that stands apart
          | \d\^[({] | \d\*\*                # a power
          | [\w.][-+]                        # a range or a sum
          | -[$\u00a3\u20ac]                 # a sign before a currency
          | [\u2010-\u2015]                  # a dash that may be a minus sign
        )\Z""",
    re.VERBOSE,
)
_JOINED_TO_LATER = re.compile(
    r"""[,.']\d                              # a group of digits
      | [eEdD](?:\b|\d)                      # an exponent that was cut off
      | [kKMGT]\b                            # thousands, millions and so on
      | x[\da-fA-F]                          # a hexadecimal number
      | [ij]\b                               # an imaginary part
      | [\u00b2\u00b3\u00b9\u2070-\u207b]    # a raised exponent
    """,
    re.VERBOSE,
)
_GLUED = re.compile(r"\d\.\d|[^\W\d]\.\d+(?![\w.])")
_RESULT_IN_WORDS = re.compile(
    r"\b(?:cost|obj\w*|loss|score|fitness|makespan|best)[ \t]*[:=][^\d\n]*$", re.I | re.MULTILINE
)
_FIRST_GROUP = re.compile(r"(?<![\w.])[1-9]\d{0,2}(?: \d{3})* \Z")
_LAST_GROUP = re.compile(r"\d{3}(?:\.\d*)?")


class Reading(NamedTuple):
    """A number, or else why there is none, with any warnings."""

    value: float | None
    problem: str = ""
    warnings: tuple[str, ...] = ()


def doubt(reason: str, text: str, place: int) -> str:
    """Word a warning about the line that holds a place."""
    return with_example(f"{DOUBTFUL_COST}, as {reason}", line_at(text, place))


def last_number(printed: str) -> Reading:
    shown = plain(printed[-LAST_CHARACTERS:])
    text = _DECORATION.sub(_blanked, shown)
    last = _last_match(NUMBER, text)
    missing = _last_match(MISSING, shown, last.end() if last else 0)
    if missing and _is_the_result(missing):
        return Reading(None, f"printed {missing[0]} in place of a number")
    if last is None:
        return Reading(None, "printed no number")

    warnings = []
    if _is_part_of_more(last):
        reason = "the last number seems part of something longer; print it plainly and on its own"
        warnings.append(doubt(reason, shown, last.start()))
    if missing and not _is_banner(missing):
        reason = (
            "a missing value follows the last number; if that is the result, exit with an error"
        )
        warnings.append(doubt(reason, shown, missing.start()))
    elif words := _RESULT_IN_WORDS.search(text, last.end()):
        reason = "a later result has no number; if the run has none, exit with an error"
        warnings.append(doubt(reason, shown, words.start()))
    if glued := _GLUED.search(text, last.end()):
        reason = "a later number is joined to a word; put a blank before it, or give a cost_pattern"
        warnings.append(doubt(reason, shown, glued.start()))
    return Reading(number_in(last[0]), warnings=tuple(warnings))


def _is_part_of_more(number: re.Match[str]) -> bool:
    """Whether a number may be a piece of another, as in 1,234 or 1 234, or of a date or a time."""
    before = number.string[max(number.start() - 40, 0) : number.start()]
    after = number.string[number.end() : number.end() + 40]
    if number["mantissa"] and len(number["mantissa"].partition(".")[2]) < CLEAR_MANTISSA:
        return True
    if _LAST_GROUP.fullmatch(number[0]) and _FIRST_GROUP.search(before):
        return True
    is_index = re.search(r"(?:\A|\n)\s*\[\Z", before) and re.match(r"\] +\S", after)
    return bool(is_index or _JOINED_TO_EARLIER.search(before) or _JOINED_TO_LATER.match(after))


def _last_match(pattern: re.Pattern[str], text: str, start: int = 0) -> re.Match[str] | None:
    matches = list(pattern.finditer(text, start))
    return matches[-1] if matches else None


def _blanked(found: re.Match[str]) -> str:
    return " " * len(found[0])


def _is_the_result(missing: re.Match[str]) -> bool:
    """R's NA is a number that is missing. Other words are, if they stand alone on their line."""
    line = line_at(missing.string, missing.start())
    is_alone = line.removeprefix("[1] ").removesuffix("(0)") == missing[0]
    return missing[0].startswith("NA") or (is_alone and "*" not in missing[0])


def _is_banner(missing: re.Match[str]) -> bool:
    if "*" not in missing[0]:
        return False
    line = line_at(missing.string, missing.start())
    has_twin = line == missing[0] and line in missing.string[: missing.start()].splitlines()
    return has_twin or len(missing[0]) > WIDEST_FIELD or len(re.findall(r"\*+", line)) > 1
