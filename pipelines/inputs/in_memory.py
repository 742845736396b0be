"""What a Python program may give that a study file cannot hold: a function, and objects."""

import ast
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import from_here
from shoptune.tuning.space.syntax import parsed

GivenInstances = Sequence[object] | Mapping[str, object]
# The default for a function, and for a `Tuner` that is given only parameters.
STAGES_IN_MEMORY = ("search", "confirm")


@dataclass(frozen=True)
class InMemory:
    """A function, and by name those of its instances that are objects."""

    function: Callable[..., object]
    instances: dict[str, object] = field(default_factory=dict)

    @property
    def name(self) -> str:
        function = getattr(self.function, "func", self.function)  # of a functools.partial
        return getattr(function, "__name__", type(function).__name__).strip("<>")

    def entries(self, given: GivenInstances, kind: str) -> list[str]:
        """Take in instances, and return their entries. Text is a path or a label, as in a file."""
        if not isinstance(given, Sequence | Mapping | np.ndarray | PathLike):
            raise StudyError(
                f"instances: give a list, or a mapping from names, not a {type(given).__name__}"
            )
        if isinstance(given, Mapping):
            named = {str(name): each for name, each in given.items()}
        elif isinstance(given, str | PathLike) or all(isinstance(i, str | PathLike) for i in given):
            return from_here(given)  # type: ignore[arg-type]
        elif all(isinstance(each, int | float | np.number) for each in given):
            named = {str(each): each for each in given}
        else:
            named = {f"{kind}-{number}": each for number, each in enumerate(given, 1)}
        for name, each in named.items():
            known = self.instances.setdefault(name, each)
            if not name or not (known is each or str(known) == str(each) == name):
                raise StudyError(f"instances: '{name}' must name one instance, and not be empty")
        return list(named)


def take_function(settings: Mapping[str, Any]) -> tuple[dict[str, Any], InMemory | None]:
    """If a study's target is a function in memory, return the study with its name instead."""
    target = settings.get("target")
    target = {"python": target} if callable(target) else target
    if not isinstance(target, Mapping):
        return dict(settings), None
    key = "function" if "function" in target else "python"
    if "external" in target:  # there is no function, but its instances may be objects too
        memory, study = InMemory(made_elsewhere), dict(settings)
    elif callable(function := _of_this_program(target.get(key))):
        memory = InMemory(function)
        others = {name: value for name, value in target.items() if name != key}
        study = {"name": memory.name, "stages": STAGES_IN_MEMORY, **settings}
        study["target"] = {"function": memory.name, **others}
    else:
        return dict(settings), None
    if (given := study.get("instances")) is not None:
        lists = given if isinstance(given, Mapping) and "train" in given else {"train": given}
        study["instances"] = {
            kind: memory.entries(each, kind) if kind in ("train", "test") else each
            for kind, each in lists.items()
        }
    return study, memory


def made_elsewhere() -> None:
    """Stands for the function of an external target."""


def _of_this_program(reference: object) -> object:
    """Return the function that a text names, if a worker could not import it."""
    if not isinstance(reference, str):
        return reference
    place, _, name = reference.rpartition(":")
    main = sys.modules["__main__"]
    script = getattr(main, "__file__", None)
    is_script = script is not None and Path(place).resolve() == Path(script).resolve()
    if place == "__main__" or (is_script and not _is_guarded(Path(place))):
        return getattr(main, name, reference)
    return reference


def _is_guarded(script: Path) -> bool:
    with suppress(OSError, SyntaxError):
        tests = (node.test for node in parsed(script.read_bytes()).body if isinstance(node, ast.If))
        return any("__name__" in ast.unparse(test) for test in tests)
    return False
