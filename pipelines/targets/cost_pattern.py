"""Finding the cost, and metrics, by a user's regular expression.

A pattern is written with a few runs in view, and may not fit what another prints: an exponent, a
minus sign, or `nan`. So the value that a group points at is read whole, and a later line that the
pattern misses only because of its value counts as the last match.
"""

import math
import re
from collections import deque
from typing import NamedTuple

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.targets.notations import MISSING, NUMBER, number_in, plain
from shoptune.pipelines.targets.printed import LAST_CHARACTERS, Reading, doubt

# How many of the values behind the last match are tried, and how much text around each.
LATER_VALUES, CONTEXT = 200, 1000

_VALUE = re.compile(f"{NUMBER.pattern}|(?-i:{MISSING.pattern})", NUMBER.flags)
# What a language may print around a number, as in np.float64(1.5) or "1.5".
_OPENING = re.compile(r"""(?:[\w.]+\(|[\[("'{]|\w+': )+\Z""")
_GOES_ON = re.compile(r"[-+,.]\d| \d{3}\b|[kKMGT]\b")
_ADVICE = r"write the group as (\S+)"


class Matches(NamedTuple):
    cost: Reading
    metrics: dict[str, Reading]


class CostPattern:
    """A regular expression whose groups are the cost and, where they have names, metrics.

    Args:
        key: What messages call it.
    """

    def __init__(self, text: str, key: str = "cost_pattern") -> None:
        self._key = key
        try:
            self._pattern = re.compile(text, re.MULTILINE)
        except re.error as error:
            raise StudyError(f"'{text}' is not a regular expression: {error}") from None
        self._metrics = dict(self._pattern.groupindex)
        self._value_groups = list(range(1, self._pattern.groups + 1))
        if not self._pattern.groups:
            raise StudyError(f"put the number in brackets, as in 'cost: (\\d+)'; '{text}' has none")

    @property
    def cost_group(self) -> int | None:
        """The group called `cost`, or else the only one without a name, or else the only one."""
        groups = self._value_groups
        candidates = [group for group in groups if group not in self._metrics.values()] or groups
        return self._metrics.get("cost") or (candidates[0] if len(candidates) == 1 else None)

    def last_matches(self, *outputs: str) -> dict[int, re.Match[str]]:
        """Return each group's last match, in the first output in which it matched at all."""
        found: dict[int, re.Match[str]] = {}
        for output in reversed(outputs):
            for match in self._pattern.finditer(output):
                found |= {n: match for n, text in enumerate(match.groups(), 1) if text is not None}
        return found

    def find(self, *outputs: str) -> Matches:
        matches = self.last_matches(*map(plain, outputs))
        read = {group: self._read(match, group) for group, match in matches.items()}
        problem = f"nothing in the output matches {self._key} '{self._pattern.pattern}'"
        metrics = {name: read[n] for name, n in self._metrics.items() if n in read}
        metrics.pop("cost", None)
        return Matches(read.get(self.cost_group or 0, Reading(None, problem)), metrics)

    def _read(self, match: re.Match[str], group: int) -> Reading:
        text = match.string
        if later := self._later_value(match, group):
            reason = f"{self._key} misses a later value, which was taken; {_ADVICE}"
            return self._reading(later[0], doubt(reason, text, later.start()))
        if (place := _later_label(match, group)) is not None:
            reason = f"a later line that {self._key} is meant for has no number"
            return self._reading(match[group], doubt(reason, text, place))
        if skipped := _skipped_value(match, group):
            reason = f"{self._key} passes over {skipped[0]} on its way to a number"
            return self._reading(match[group], doubt(reason, text, skipped.start()))
        return self._read_whole(match, group)

    def _read_whole(self, match: re.Match[str], group: int) -> Reading:
        text = match.string
        whole = _value_around(match, group)
        if whole and _trimmed(whole[0]) != _trimmed(match[group]):
            reason = f"{self._key} matches a part of a number, which was read whole; {_ADVICE}"
            return self._reading(whole[0], doubt(reason, text, whole.start()))
        if _seems_a_piece(match, group):
            reason = f"{self._key} matches what seems a piece of something longer; print it plainly"
            return self._reading(match[group], doubt(reason, text, match.start(group)))
        return self._reading(whole[0] if whole else match[group])

    def _reading(self, written: str, *warnings: str) -> Reading:
        if (value := number_in(written)) is None:
            return Reading(None, f"{self._key} matched '{written:.80}', not a number")
        return Reading(value, warnings=warnings if math.isfinite(value) else ())

    def _later_value(self, match: re.Match[str], group: int) -> re.Match[str] | None:
        """Find the last value that the group would match, if it were written as this one is."""
        text = match.string
        around = (
            text[match.start() : match.start(group)] + " " + text[match.end(group) : match.end()]
        )
        label = max(re.findall(r"[^\W\d]+", _VALUE.sub(" ", around)), key=len, default="")
        if (last_label := text.rfind(label, match.end())) < 0:
            return None
        start = max(match.end(), last_label - LAST_CHARACTERS)
        values = deque(_VALUE.finditer(text, start, last_label + CONTEXT), LATER_VALUES)
        return next((each for each in reversed(values) if self._fits(each, match, group)), None)

    def _fits(self, value: re.Match[str], match: re.Match[str], group: int) -> bool:
        """Try the pattern with the matched text in place of a value and what leads up to it."""
        text = value.string
        if "*" in value[0] and match.start() == match.start(group):
            return False  # without a label, stars are more likely a banner than an overflow
        before = text[max(value.start() - CONTEXT, match.start()) : value.start()]
        after = text[value.end() : value.end() + CONTEXT]
        padding = re.search(r"[ \t]*\Z", text[match.start() : match.start(group)])
        bare = before[:-60] + _OPENING.sub("", before[-60:])
        for start in (before, bare.rstrip(" \t") + (padding[0] if padding else "")):
            tried = self._pattern.finditer(start + match[group] + after)
            if any(each.start(group) == len(start) for each in tried):
                return True
        return False


def _trimmed(number: str) -> str:
    """Drop what does not change a number's value: blanks, a plus sign and a final point."""
    return number.strip().lstrip("+").rstrip(".")


def _value_around(match: re.Match[str], group: int) -> re.Match[str] | None:
    """Return the number that holds a group's text, if one does."""
    text, (start, end) = match.string, match.span(group)
    end = start + len(match[group].rstrip(". "))
    for number in NUMBER.finditer(text, max(start - 400, 0), end + 400):
        if number.start() <= start < end <= number.end():
            # A sign that the pattern spells out before its group is left out on purpose.
            if text[number.start() : start] == "-" and re.search(r"-\(", match.re.pattern):
                return NUMBER.match(text[start : number.end()])
            return number
    return None


def _later_label(match: re.Match[str], group: int) -> int | None:
    """Find a later line with the label of a group's value, such as `cost:`, but no digit."""
    lead = match.string[match.start() : match.start(group)]
    if not (label := re.search(r"[^\W\d][^\d\n]*[:=](?=[ \t]*\Z)", lead[-CONTEXT:])):
        return None
    pattern = re.compile(rf"(?<!\w){re.escape(label[0])}[^\d\n]*$", re.MULTILINE)
    later = pattern.search(match.string, match.end())
    return later.start() if later else None


def _skipped_value(match: re.Match[str], group: int) -> re.Match[str] | None:
    """Find a `nan` or the like where the first value behind the start of a match should be."""
    first = _VALUE.search(match.string, match.start(), match.start(group))
    if first is None or first[0] in match.re.pattern or first[0] in match.groups():
        return None
    return None if re.search(r"[\d*]", first[0]) else first


def _seems_a_piece(match: re.Match[str], group: int) -> bool:
    """Whether a group has a piece of 1,234 or of float64(1.5), and the rest is ignored."""
    text, (start, end) = match.string, match.span(group)
    goes_on = end == match.end() and _GOES_ON.match(text, end)
    before = text[max(start - 9, 0) : start] if start == match.start() else ""
    has_three_digits = len(match[group].partition(".")[0]) == 3
    follows_a_group = has_three_digits and re.search(r"(?<![\w.])\d{1,3} \Z", before)
    follows_a_separator = re.search(r"\d[,.]\Z", before)
    is_in_a_name = text[start - 1 : start].isalpha() and text[end : end + 1] in ("(", "_")
    return bool(goes_on or follows_a_group or follows_a_separator or is_in_a_name)
