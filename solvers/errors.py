"""The errors that this package raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class SolverError(ValueError):
    """A solver was asked for something that it cannot do."""


class ScheduleError(RuntimeError):
    """A schedule is infeasible, or its objective values are not the ones claimed."""


def unknown(kind: str, name: str, known: Iterable[str]) -> SolverError:
    """Build the error for a name that is not among the known ones."""
    names = list(known)
    hint = "".join(
        f"did you mean '{close}'? " for close in get_close_matches(name.lower(), names, 1)
    )
    return SolverError(f"unknown {kind} '{name}'; {hint}choose from {', '.join(names) or 'none'}")
