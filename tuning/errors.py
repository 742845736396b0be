"""The errors that this package raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class TuningError(ValueError):
    """A space, a design or a table is not valid."""


class RunError(RuntimeError):
    """Runs could not be carried out, or logged."""


class NoGoodRunError(RunError):
    """A study cannot go on, as none of its runs has given a cost."""


def hint(word: str, known: Iterable[str]) -> str:
    """Suggest the closest known word, or else list them all."""
    words = list(known)
    lowered = {each.lower(): each for each in words}
    close = get_close_matches(word.lower(), lowered, 1)
    return f"did you mean '{lowered[close[0]]}'?" if close else f"choose from {', '.join(words)}"
