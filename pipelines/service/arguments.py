"""Keeping what a request says from reaching a registered target as a path or an argument."""

import re
from collections.abc import Iterator

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.service.policy import Registered
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets.declaration import parse_parameter
from shoptune.tuning.space.parameter import Value

# Words that no shell splits or expands, and that no parser takes for an option.
_WORD = re.compile(r"(?!.*\.\.)\w[\w.+-]*")
_INSTANCE = re.compile(r"[\w.][\w.,=+@:/-]*")
# A function gets a value whole, so that may have several words.
_TEXT = re.compile(r"(?!.*\.\.)(\w[\w .,+=-]*)?")


def runs_a_program(registered: Registered) -> bool:
    return not registered.target.keys() & {"python", "solver"}


def require_plain_instance(name: str) -> None:
    if not _INSTANCE.fullmatch(name):
        raise StudyError(
            f"instances: the target could take {name[:80]!r} for several arguments; use letters, "
            "digits and . , = + @ : / - only"
        )


def require_plain_values(study: Study, registered: Registered) -> None:
    """Allow numbers, plain words, and what the operator has listed for that very parameter."""
    listed = {name: parse_parameter(name, each) for name, each in registered.parameters.items()}
    plain, danger, allowed = (
        (_WORD, "a path or further arguments", "and . + -")
        if runs_a_program(registered)
        else (_TEXT, "a path or an option", "blanks, and . , + = -")
    )
    for name, value in _values(study):
        if name in listed and value in listed[name].options:
            continue
        if isinstance(value, str) and not plain.fullmatch(value):
            raise StudyError(
                f"{name}: the target could take {value[:80]!r} for {danger}; start with a letter "
                f"or digit, and use only those, {allowed}"
            )


def _values(study: Study) -> Iterator[tuple[str, Value]]:
    for name, parameter in study.space.parameters.items():
        yield from ((name, value) for value in parameter.options)
    for config in filter(None, (study.defaults, *study.starts, *study.contenders.values())):
        yield from config.items()
