"""What a study tunes: a built-in solver, a Python function or a command."""

from collections.abc import Mapping
from importlib import import_module

from pydantic import JsonValue

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.in_memory import InMemory
from shoptune.pipelines.targets.base import Target
from shoptune.tuning.errors import hint

KINDS = ("solver", "python", "function", "command", "irace", "smac")


def parse_target(settings: Mapping[str, JsonValue], in_memory: InMemory | None = None) -> Target:
    """Build the target that a study's `target` describes. Only its own module is imported."""
    kinds = [kind for kind in KINDS if kind in settings]
    if len(kinds) != 1:
        first = next(iter(settings), None)
        typed = "" if kinds or first is None else f"; for '{first}', {hint(first, KINDS)}"
        raise StudyError(f"give exactly one of {', '.join(KINDS)}{typed}")
    model: type[Target] = getattr(
        import_module(f"{__name__}.{kinds[0]}"), f"{kinds[0].title()}Target"
    )
    target = model.parse(settings)
    return target if in_memory is None else target.holding(in_memory)
