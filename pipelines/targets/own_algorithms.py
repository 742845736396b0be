"""Finding the function of a user's own algorithm for the open shop."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.targets.function_reference import FunctionReference
from shoptune.pipelines.targets.python import imported

_REFERENCE = re.compile(r"[^:]+\.py:\w+")


def is_algorithm(text: str, base: Path) -> bool:
    """Tell FILE.py:FUNCTION of an algorithm from that of a target, which takes no `evaluate`."""
    arguments = (
        FunctionReference.parse(text).arguments(base) if _REFERENCE.fullmatch(text) else None
    )
    return any(each.name == "evaluate" for each in arguments or ())


def algorithm_in(text: str) -> Callable[..., object]:
    """Import it from the current folder, anew if its file has changed."""
    reference = FunctionReference.parse(text)
    reference.require_definition(Path.cwd())
    if not reference.is_file:
        raise StudyError(f"solver: name your own algorithm as FILE.py:FUNCTION, not '{text}'")
    file = Path(reference.place).resolve()
    return _imported(reference._replace(place=str(file)), file.stat().st_mtime_ns)


@cache
def _imported(reference: FunctionReference, _changed: int) -> Callable[..., object]:
    return imported(reference)
