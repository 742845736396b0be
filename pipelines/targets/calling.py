"""Calling a user's Python function with the arguments that it asks for."""

import inspect
import io
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from inspect import Parameter
from typing import Self, TextIO

from shoptune.pipelines.errors import StudyError

Function = Callable[..., object]

USUAL: tuple[str, ...] = ("params", "instance", "seed")
BY_NAME = ("instance", "seed", "outdir", "effort_limit")
_SEEDS = ("random_state", "random_seed")
_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


@dataclass(frozen=True)
class Signature:
    """What a function gets: first in order, and then by name."""

    positional: tuple[str, ...] = USUAL
    named: tuple[str, ...] = ()

    @classmethod
    def of(cls, function: Function, *, fill_defaults: bool) -> Self:
        """Work out what a function takes, or raise if it needs something that we do not have.

        Args:
            function: It takes the parameters or a trial first.
            fill_defaults: If it can take three arguments in order, give it the usual ones, even
                where they have defaults.
        """
        try:
            arguments = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            return cls()
        in_order = [each for each in arguments if each.kind in _POSITIONAL]
        required = [each.name for each in in_order if each.default is each.empty]
        required = [
            "seed" if name in _SEEDS and "seed" not in required else name for name in required
        ]
        takes_any = any(each.kind is each.VAR_POSITIONAL for each in arguments)
        if not (in_order or takes_any):
            raise StudyError("the function takes no argument; it must take the parameters first")
        takes_three = len(in_order) >= len(USUAL) and in_order[0].name != "trial"
        if takes_any or (fill_defaults and takes_three and in_order[2].name not in BY_NAME[2:]):
            positional = USUAL
        else:
            others = (role for role in USUAL[1:] if role not in required)
            later = [name if name in BY_NAME else next(others, name) for name in required[1:]]
            positional = ("params", *later)
        rest = [each for each in arguments if each not in in_order[: len(positional)]]
        named = [each.name for each in rest if _is_wanted(each) and each.name not in positional]
        needed = [each.name for each in rest if _is_required(each)]
        if unknown := [name for name in (*positional[1:], *needed) if name not in BY_NAME]:
            raise StudyError(
                f"the function needs the argument '{unknown[0]}', but can get only the parameters "
                f"and then {', '.join(BY_NAME)}; bind it with functools.partial"
            )
        return cls(positional, tuple(named))

    def takes(self, name: str) -> bool:
        return name in self.positional or name in self.named

    def call(self, function: Function, values: Mapping[str, object]) -> object:
        with _process_restored():
            return function(
                *(values[name] for name in self.positional),
                **{name: values[name] for name in self.named},
            )

    def written(self, texts: Mapping[str, str]) -> str:
        named = (f"{name}={texts[name]}" for name in self.named)
        return ", ".join([*(texts[name] for name in self.positional), *named])


def _is_required(argument: Parameter) -> bool:
    variable = argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD)
    return argument.default is argument.empty and not variable


def _is_wanted(argument: Parameter) -> bool:
    """A function that has its own default for a folder or an effort keeps that."""
    own_default = argument.default is not argument.empty and argument.default is not None
    return argument.name in USUAL[1:] or (argument.name in BY_NAME and not own_default)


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
