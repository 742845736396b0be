"""Finding the cost, and metrics, in what a command prints."""

import re

from shoptune.pipelines.errors import StudyError

# How much of the end of the output is searched for the last number.
LAST_CHARACTERS = 65_536

_NUMBER = re.compile(
    r"(?<![\w.])[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+|d[-+]\d+)?|(?:nan|inf|infinity)\b)",
    re.IGNORECASE,
)
_AFTER_A_COMMA = (
    "the last number printed follows a digit and a comma, as in 1,234 or 3,5, and only what comes "
    "after the comma is taken as the cost. If that is wrong, print plain numbers (LC_ALL=C may do)"
)


def last_number(printed: str) -> tuple[float | None, list[str]]:
    """Return it with any warning. Fortran's exponents, as in 1.5D+03, are understood."""
    text = _plain(printed[-LAST_CHARACTERS:])
    if not (numbers := list(_NUMBER.finditer(text))):
        return None, []
    doubtful = re.fullmatch(r"\d,", text[: numbers[-1].start()][-2:])
    return float(numbers[-1][0].lower().replace("d", "e")), [_AFTER_A_COMMA] if doubtful else []


def _plain(output: str) -> str:
    """Take out a terminal's colours, and write line ends and minus signs in the usual way."""
    return re.sub(r"\x1b\[[0-9;]*[A-Za-z]", "", output).replace("\r\n", "\n").replace("\u2212", "-")


class CostPattern:
    """A regular expression whose groups are the cost and, where they have names, metrics."""

    def __init__(self, text: str) -> None:
        try:
            self._pattern = re.compile(text, re.MULTILINE)
        except re.error as error:
            raise StudyError(f"'{text}' is not a regular expression: {error}") from None
        self._metrics = dict(self._pattern.groupindex)
        if not self._pattern.groups:
            raise StudyError(f"put the number in brackets, as in 'cost: (\\d+)'; '{text}' has none")

    @property
    def cost_group(self) -> int | None:
        """The group called `cost`, or else the only one without a name, or else the only one."""
        groups = range(1, self._pattern.groups + 1)
        candidates = [group for group in groups if group not in self._metrics.values()] or groups
        return self._metrics.get("cost") or (candidates[0] if len(candidates) == 1 else None)

    def find(self, *outputs: str) -> tuple[str | None, dict[str, str]]:
        """Return what each group matched last, in the first output in which it matched at all."""
        found: dict[int | None, str] = {}
        for output in reversed(outputs):
            for match in self._pattern.finditer(_plain(output)):
                found |= {n: text for n, text in enumerate(match.groups(), 1) if text is not None}
        named = {
            name: found[n] for name, n in self._metrics.items() if n in found and name != "cost"
        }
        return found.get(self.cost_group), named
