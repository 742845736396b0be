"""Errors, and the wording of pydantic's complaints."""

from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from shoptune.instances.errors import InstanceError
from shoptune.solvers.errors import ScheduleError, SolverError
from shoptune.tuning.errors import RunError, TuningError

# This variable is set while a worker imports a target, when it is an error to start a study.
IMPORTING = "SHOPTUNE_IMPORTING"


class StudyError(ValueError):
    """A study, or a request about one, is not valid."""


class LedgerError(RuntimeError):
    """A study's folder cannot be written."""


BAD_INPUT = (StudyError, InstanceError, SolverError, TuningError)
FAILURES = (LedgerError, RunError, ScheduleError, OSError)


@contextmanager
def error_context(where: str = "", *, joint: str = ": ") -> Iterator[None]:
    """Turn bad input into a `StudyError` that says where it is."""
    prefix = where + joint if where else ""
    try:
        yield
    except ValidationError as error:
        problems = dict.fromkeys(map(_describe, error.errors()))
        raise StudyError(prefix + "\n".join(problems)) from None
    except BAD_INPUT as error:
        says_where = str(error).startswith(f"{where}, line ")
        raise StudyError(str(error) if says_where else prefix + str(error)) from None


def _describe(problem: ErrorDetails) -> str:
    place = ".".join(str(part) for part in problem["loc"] if "[" not in str(part))
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if problem["type"] == "missing":
        message = "is missing; add it"
    elif problem["type"] in ("model_type", "dict_type"):
        message = f"must be a mapping such as {{key: value}}, not {problem['input']!r:.60}"
    elif problem["type"] == "tuple_type":
        message = f"must be a list such as [a, b], not {problem['input']!r:.60}"
    elif problem["type"] != "value_error":
        message = f"{message[0].lower()}{message[1:]}; it is {problem['input']!r:.60}"
    return f"{place}: {message}" if place else str(message)
