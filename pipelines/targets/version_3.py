"""How targets were called and read before format version 4.

A study that began then goes on in the same way, so that its runs repeat and stay comparable. Where
that way was wrong for its target, the functions here say how.
"""

import inspect
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from inspect import Parameter
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import JsonValue

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.targets.calling import POSITIONAL, USUAL, Function, Signature, is_required
from shoptune.pipelines.targets.cost_pattern import CostPattern
from shoptune.pipelines.targets.function_reference import FunctionReference
from shoptune.pipelines.targets.job import Params
from shoptune.pipelines.targets.printed import LAST_CHARACTERS, Reading
from shoptune.pipelines.targets.spelling import as_short_text, as_text
from shoptune.tuning.evaluation.outcome import DOUBTFUL_COST, with_example

if TYPE_CHECKING:
    from shoptune.pipelines.targets.target import Target

# The key of a target that is called and read as before format version 4.
FORMER_CALLS = "former_calls"

_BY_NAME = ("instance", "seed", "outdir", "effort_limit")
_NUMBER = re.compile(
    r"(?<![\w.])[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+|d[-+]\d+)?|(?:nan|inf|infinity)\b)",
    re.IGNORECASE,
)
_IN_WORDS = {"params": "the parameters", "instance": "the instance", "seed": "the seed"}


def with_former_calls(target: Mapping[str, JsonValue]) -> dict[str, JsonValue]:
    """Return what a target's keys from before format version 4 mean now."""
    has_changed = target.keys() & {"python", "function", "command"}
    return {**target, FORMER_CALLS: True} if has_changed else dict(target)


def faults(target: "Target", base: Path, configs: Iterable[Params]) -> list[str]:
    """Say what is wrong with calling some configurations as before format version 4."""
    keys = target.as_stored()
    if "command" in keys:
        return list(islice(_shortened_floats(configs), 1))
    if "python" in keys:
        arguments = FunctionReference.parse(str(keys["python"])).arguments(base)
        return _wrong_arguments(arguments, in_a_file=True) if arguments else []
    if "function" in keys:
        from shoptune.pipelines.targets.function import InMemoryCall  # which imports this module

        if isinstance(target.call, InMemoryCall):
            return _wrong_arguments(_arguments_of(target.call.given.function), in_a_file=False)
    return []


def signature_of(function: Function, *, in_a_file: bool) -> Signature:
    return _signature(_arguments_of(function), in_a_file=in_a_file)


def reading(right: Reading, printed: str, errors: str, pattern: str | None) -> Reading:
    """Read a command's cost as it was read then, and warn if that is not the right one."""
    cost = cost_in(printed, errors, pattern)
    if cost is None:
        return Reading(
            None, right.problem or "its cost is in a notation that this study cannot read"
        )
    if cost == right.value or not math.isfinite(cost):
        return right._replace(value=cost)
    warning = (
        f"{DOUBTFUL_COST}, as a study that an earlier release began reads it as that release did; "
        "start a new study"
    )
    return Reading(cost, warnings=(with_example(warning, _plain(printed).strip()[-100:]),))


def cost_in(printed: str, errors: str, pattern: str | None) -> float | None:
    if pattern is None:
        numbers = _NUMBER.findall(_plain(printed[-LAST_CHARACTERS:]))
        return float(numbers[-1].lower().replace("d", "e")) if numbers else None
    finder = CostPattern(pattern)
    group = finder.cost_group or 0
    with suppress(KeyError, ValueError):
        return float(finder.last_matches(_plain(printed), _plain(errors))[group][group])
    return None


def _shortened_floats(configs: Iterable[Params]) -> Iterator[str]:
    for config in configs:
        for name, value in config.items():
            if as_text(value) != as_short_text(value):
                yield (
                    f"{name} = {value} reached the command as {as_short_text(value)}, which it "
                    "may have taken for an integer"
                )


def _arguments_of(function: Function) -> list[Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return [Parameter("arguments", Parameter.VAR_POSITIONAL)]


def _signature(arguments: Sequence[Parameter], *, in_a_file: bool) -> Signature:
    """A function in a file that could take three arguments in order got the usual three."""
    in_order = [each for each in arguments if each.kind in POSITIONAL]
    required = [each.name for each in in_order if is_required(each)]
    if "seed" not in required:
        required = ["seed" if n in ("random_state", "random_seed") else n for n in required]
    takes_any = any(each.kind is each.VAR_POSITIONAL for each in arguments)
    takes_three = len(in_order) >= len(USUAL) and in_order[0].name != "trial"
    if takes_any or (in_a_file and takes_three and in_order[2].name not in _BY_NAME[2:]):
        positional = USUAL
    else:
        others = (role for role in USUAL[1:] if role not in required)
        positional = ("params", *(n if n in _BY_NAME else next(others, n) for n in required[1:]))
    if unknown := [name for name in positional[1:] if name not in _BY_NAME]:
        raise StudyError(f"the function needs the argument '{unknown[0]}', which it cannot get")
    taken = {*positional, *(each.name for each in in_order[: len(positional)])}
    named = {
        each.name: each.name
        for each in arguments
        if each.name not in taken and _was_filled_by_name(each)
    }
    return Signature(positional, named, takes_trial=len(positional) <= 2)


def _wrong_arguments(arguments: Sequence[Parameter], *, in_a_file: bool) -> list[str]:
    """Say which arguments got something else than they get now."""
    try:
        then = _roles(_signature(arguments, in_a_file=in_a_file), arguments)
        now = _roles(Signature.of_arguments(arguments), arguments)
    except StudyError:
        return []
    wrong = [
        f"{_IN_WORDS.get(then.get(name, ''), 'nothing')} as its argument {name}"
        for name in (each.name for each in arguments)
        if then.get(name) != now.get(name)
    ]
    return [f"the function was given {' and '.join(wrong)}"] if wrong else []


def _was_filled_by_name(argument: Parameter) -> bool:
    has_own = argument.default is not argument.empty and argument.default is not None
    return argument.name in USUAL[1:] or (argument.name in _BY_NAME and not has_own)


def _plain(output: str) -> str:
    return re.sub(r"\x1b\[[0-9;]*[A-Za-z]", "", output).replace("\r\n", "\n").replace("\u2212", "-")


def _roles(call: Signature, arguments: Sequence[Parameter]) -> dict[str, str]:
    in_order = [each.name for each in arguments if each.kind in POSITIONAL]
    return dict(zip(in_order, call.positional, strict=False)) | dict(call.named)
