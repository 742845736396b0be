"""What a study tunes: a built-in solver, a Python function, a program, or runs made elsewhere.

A kind of target is a module that is named after its key and listed in `KINDS`. It has a model of
its settings, and a function `build(keys)` that composes a `Target`. If a program can give it
objects in memory, it also has `build_in_memory(keys, in_memory)`. The shortest is `external`.
The keys `derived` and `score` apply to every kind alike.
"""

from dataclasses import replace
from importlib import import_module

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.in_memory import InMemory
from shoptune.pipelines.targets.derived import Derived
from shoptune.pipelines.targets.rpd import as_deviation
from shoptune.pipelines.targets.settings import Keys
from shoptune.pipelines.targets.target import Target
from shoptune.tuning.errors import hint

KINDS = ("solver", "python", "function", "command", "irace", "smac", "external", "contenders")


def parse_target(keys: Keys, in_memory: InMemory | None = None) -> Target:
    """Build the target that a study's `target` describes. Only its kind's module is imported."""
    kinds = [kind for kind in KINDS if kind in keys]
    if len(kinds) != 1:
        first = next(iter(keys), None)
        typed = "" if kinds or first is None else f"; for '{first}', {hint(first, KINDS)}"
        raise StudyError(f"give exactly one of {', '.join(KINDS)}{typed}")
    kind = import_module(f"{__name__}.{kinds[0]}")
    if in_memory is not None and not hasattr(kind, "build_in_memory"):
        raise StudyError("the study's target is not a function in memory, so none can be given")
    shared = {"derived"} if kinds == ["solver"] else {"derived", "score"}
    own = {key: value for key, value in keys.items() if key not in shared}
    target: Target = kind.build(own) if in_memory is None else kind.build_in_memory(own, in_memory)
    target = replace(target, derived=Derived.parse(keys.get("derived")))
    if "score" not in shared or keys.get("score") is None:
        return target
    if keys["score"] != "rpd":
        raise StudyError(f"score: must be rpd, not {keys['score']!r}")
    plain = target.cost_spec
    return replace(target, cost_spec=as_deviation(plain), raw_sign=plain.sign)
