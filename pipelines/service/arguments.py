"""Keeping what a request says from becoming further arguments of a registered program."""

import re
from collections.abc import Iterator

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.service.policy import Registered
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets.base import parse_parameter
from shoptune.tuning.space.parameter import Value

# No shell splits or expands these, and no parser of options takes them for an option.
_VALUE = re.compile(r"\w[\w.+-]*")
_INSTANCE = re.compile(r"[\w.][\w.,=+@:/-]*")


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
    for name, value in _values(study):
        if name not in listed:
            raise StudyError(f"the target has no parameter '{name[:80]}'")
        if isinstance(value, str) and not (
            _VALUE.fullmatch(value) or value in listed[name].options
        ):
            raise StudyError(
                f"{name}: the target could take {value[:80]!r} for further arguments; use "
                "letters, digits and . + - only"
            )


def _values(study: Study) -> Iterator[tuple[str, Value]]:
    for name, parameter in study.space.parameters.items():
        yield from ((name, value) for value in parameter.options)
    for config in filter(None, (study.defaults, *study.starts, *study.contenders.values())):
        yield from config.items()
