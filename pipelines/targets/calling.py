"""Calling a user's Python function with the arguments that it asks for."""

import functools
import inspect
import io
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from inspect import Parameter
from typing import Self, TextIO

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.targets.stopping import Stopping

Function = Callable[..., object]

# What required arguments get, in this order, if their names do not say.
USUAL: tuple[str, ...] = ("params", "instance", "seed")
# What an argument gets because of its name.
BY_NAME = {
    **{name: name for name in (*USUAL, "outdir", "effort_limit")},
    **dict.fromkeys(["random_state", "random_seed"], "seed"),
}
# Only where the target has `steps`, as other functions may use these names for something else.
WITH_STEPS = ("steps", "report", "checkpoint")
NEEDS_STEPS = "a function gets steps, report and checkpoint only if the study gives target.steps"
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
VARIABLE = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)

_LIKE_PARAMS = ("params", "parameters", "config", "cfg", "hparams", "trial")
_HIDDEN_ORDER = (
    "does not name its arguments, so it gets the parameters, the instance and the seed, in that "
    "order. The function that it wraps has another order; use functools.wraps in the decorator"
)


@dataclass(frozen=True)
class Signature:
    """What a function gets: first in order, and then by the names of its arguments.

    Attributes:
        takes_trial: The parameters come as a dict that also answers as an Optuna trial does.
        holder: The name of their argument.
        doubt: Why the function may have been written for another call.
        lacks_steps: An argument called `steps` or the like gets something else.
    """

    positional: tuple[str, ...] = USUAL
    named: Mapping[str, str] = field(default_factory=dict)
    takes_trial: bool = False
    doubt: str = ""
    lacks_steps: bool = False
    holder: str = ""

    @classmethod
    def of(cls, function: Function, *, has_steps: bool = False) -> Self:
        """Work out what a function takes, or raise if it needs something that we do not have."""
        try:
            arguments = _arguments_of(function)
        except (TypeError, ValueError):  # compiled code need not have a signature
            return cls()
        passes_on = any(each.kind is each.VAR_POSITIONAL for each in arguments)
        found = cls.of_arguments(arguments, has_steps=has_steps)
        if passes_on and any(map(_has_another_order, _functions_held_by(function))):
            return replace(found, doubt=_HIDDEN_ORDER)
        return found

    @classmethod
    def of_arguments(cls, arguments: Sequence[Parameter], *, has_steps: bool = False) -> Self:
        """Work out the call of a function that has these arguments."""
        roles = _roles_of(arguments, WITH_STEPS if has_steps else ())
        spare = [role for role in USUAL if role not in roles.values()]
        in_order = [each for each in arguments if each.kind in POSITIONAL]
        has_rest = any(each.kind is each.VAR_POSITIONAL for each in arguments)
        rest = spare if has_rest and all(each.name in roles for each in in_order) else []
        leading = [each.name for each in (in_order if rest else _leading(in_order, roles))]
        if skipped := [name for name in leading if name not in roles]:
            raise StudyError(
                f"the function's argument '{skipped[0]}' must come last, as those after it cannot "
                "be given by name"
            )
        positional = (*(roles[name] for name in leading), *rest)
        named = {name: role for name, role in roles.items() if name not in leading}
        if "params" not in (*positional, *named.values()):
            raise StudyError("the function has no argument for the parameters; put one first")
        holder = next((name for name, role in roles.items() if role == "params"), "")
        is_plain = len(positional) > 2 or (holder in ("params", "config") and not spare)
        takes_trial = holder == "trial" or not is_plain
        lacks_steps = any(roles.get(name, name) != name for name in WITH_STEPS)
        doubt = _misplaced(roles, holder) or _taken_for_data(roles, holder)
        return cls(positional, named, takes_trial, doubt, lacks_steps, holder)

    def takes(self, name: str) -> bool:
        return name in self.positional or name in self.named.values()

    @property
    def may_suggest(self) -> bool:
        """Whether it looks like an Optuna objective, which needs no list of parameters."""
        return self.takes_trial and self.holder not in set(_LIKE_PARAMS) - {"trial"}

    @property
    def stopping(self) -> Stopping:
        """A function that takes `steps` is taken to report by its trial only if it calls it so."""
        by_trial = self.holder == "trial" if self.takes("steps") else self.takes_trial
        return Stopping.of(
            reports=self.takes("report") or by_trial,
            takes_steps=self.takes("steps"),
            takes_checkpoint=self.takes("checkpoint"),
        )

    def call(self, function: Function, values: Mapping[str, object]) -> object:
        with _process_restored():
            return function(
                *(values[name] for name in self.positional),
                **{name: values[role] for name, role in self.named.items()},
            )

    def written(self, texts: Mapping[str, str]) -> str:
        named = (f"{name}={texts[role]}" for name, role in self.named.items())
        return ", ".join([*(texts[name] for name in self.positional), *named])


def _roles_of(arguments: Sequence[Parameter], further: Sequence[str]) -> dict[str, str]:
    """Fill arguments by their names, and then the other required ones by their positions."""
    fixed = [each for each in arguments if each.kind not in VARIABLE]
    required = [each.name for each in fixed if is_required(each)]
    roles = {each.name: BY_NAME[each.name] for each in fixed if _is_filled_by_name(each)}
    roles |= {each.name: each.name for each in fixed if each.name in further}
    seeds = [name for name in required if name.endswith("_seed")]  # as rng_seed or base_seed
    if seeds and "seed" not in roles.values():
        roles[seeds[0]] = "seed"

    spare = [role for role in USUAL if role not in roles.values()]
    for each in fixed:
        is_open = each.kind in POSITIONAL and each.name not in roles
        if is_open and spare and (is_required(each) or "params" in spare):
            roles[each.name] = spare.pop(0)
    if unknown := [name for name in required if name not in roles]:
        if wanted := [name for name in required if name in WITH_STEPS and name not in further]:
            raise StudyError(f"the function needs the argument '{wanted[0]}'; {NEEDS_STEPS}")
        raise StudyError(
            f"the function needs the argument '{unknown[0]}', but can get only the parameters "
            "and then instance, seed, outdir, effort_limit; bind it with functools.partial"
        )
    return roles


def _misplaced(roles: Mapping[str, str], holder: str) -> str:
    """Notice an argument that is named as the parameters often are, and gets something else."""
    others = [name for name in roles if name in _LIKE_PARAMS and name != holder]
    if not others or holder in _LIKE_PARAMS:
        return ""
    return (
        f"gets the parameters as {holder}, and the {roles[others[0]]} as {others[0]}. If that is "
        "right, or to change it, call the argument for the parameters 'params'"
    )


def _taken_for_data(roles: Mapping[str, str], holder: str) -> str:
    """Notice an `objective(trial, X, y)`, whose further arguments Optuna's user binds."""
    seed = next((name for name, role in roles.items() if role == "seed"), "seed")
    if holder != "trial" or seed in BY_NAME or "seed" in seed.lower():
        return ""
    return (
        f"gets the seed as {seed}, and the instance before it. If those arguments are data, bind "
        "them with functools.partial or a lambda; otherwise call that one 'seed'"
    )


def is_required(argument: Parameter) -> bool:
    return argument.default is argument.empty and argument.kind not in VARIABLE


def _is_filled_by_name(argument: Parameter) -> bool:
    """A function that has its own default for a folder or an effort keeps that."""
    has_own = argument.default is not argument.empty and argument.default is not None
    return argument.name in BY_NAME and (BY_NAME[argument.name] in USUAL or not has_own)


def _leading(in_order: Sequence[Parameter], roles: Mapping[str, str]) -> Sequence[Parameter]:
    """Return the arguments up to the last that is given by position."""
    places = [
        place
        for place, each in enumerate(in_order, 1)
        if each.name in roles
        and (is_required(each) or place == 1 or each.kind is each.POSITIONAL_ONLY)
    ]
    return in_order[: max(places, default=0)]


def _arguments_of(function: Function) -> list[Parameter]:
    """List the arguments that are open. What a partial has bound stays as it is."""
    if isinstance(function, functools.partial):
        # A copy has no `__wrapped__`, which would hide what is bound.
        bare = functools.partial(function.func, *function.args, **function.keywords)
        arguments = inspect.signature(bare).parameters.values()
        return [each for each in arguments if each.name not in function.keywords]
    wrapped = list(inspect.signature(function).parameters.values())
    with suppress(ValueError):
        own = list(inspect.signature(function, follow_wrapped=False).parameters.values())
        passes_on = any(each.kind in VARIABLE for each in own)
        names_its_own = any(each.name in BY_NAME for each in own[1:]) or len(own) != len(wrapped)
        if names_its_own and not passes_on:
            return own
        if passes_on and not any(each.kind is each.VAR_KEYWORD for each in own):
            return list(map(_by_position_only, wrapped))
    return wrapped


def _by_position_only(argument: Parameter) -> Parameter:
    is_either = argument.kind is argument.POSITIONAL_OR_KEYWORD
    return argument.replace(kind=argument.POSITIONAL_ONLY) if is_either else argument


def _functions_held_by(function: Function) -> list[Function]:
    """List what a decorator without `functools.wraps` may have decorated."""
    held = list(getattr(function, "__dict__", {}).values())
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # the variable has no value yet
            held.append(cell.cell_contents)
    return list(filter(inspect.isfunction, held))


def _has_another_order(function: Function) -> bool:
    names = inspect.signature(function).parameters
    return any(BY_NAME.get(name, usual) != usual for name, usual in zip(names, USUAL, strict=False))


@contextmanager
def _process_restored() -> Iterator[None]:
    """Keep a run that changes folder, or closes or replaces a stream, from harming the next."""
    folder, streams = os.getcwd(), (sys.stdout, sys.stderr)  # noqa: PTH109 (a Path is slow)
    try:
        yield
    finally:
        os.chdir(folder)
        for stream in (sys.stdout, sys.stderr):
            with suppress(Exception):
                stream.flush()
        sys.stdout, sys.stderr = streams  # a wrapper that is dropped here closes what it wraps
        sys.stdout, sys.stderr = map(_reopened, streams, (1, 2))


def _reopened(stream: TextIO, descriptor: int) -> TextIO:
    with suppress(ValueError):  # it was detached from its buffer
        if not stream.closed:
            return stream
    unbuffered = io.FileIO(descriptor, "w", closefd=False)
    return io.TextIOWrapper(unbuffered, errors="backslashreplace", write_through=True)
