"""What a target asks for while it runs, as an Optuna objective does: define-by-run."""

import math
import random
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple, cast

import numpy as np
from pydantic import ValidationError

from shoptune.tuning.errors import TuningError
from shoptune.tuning.space.parameter import Parameter, Value, is_same
from shoptune.tuning.space.space import Config

# The key of a configuration that is asked for before any parameter is known. Its value is the seed
# from which the run draws them, or 0 for the first choices and the middles of the ranges.
DRAW = "\0draw"


class Domain(NamedTuple):
    """The choices or the range of one request.

    Attributes:
        has_tuples: Some choices are tuples, and are given by their text.
    """

    type: Literal["int", "float", "categorical"]
    low: int | float = 0
    high: int | float = 0
    log: bool = False
    step: int | float | None = None
    choices: tuple[Value, ...] = ()
    has_tuples: bool = False

    def parameter(self) -> Parameter:
        if self.type == "categorical":
            return Parameter(choices=tuple({(type(c), c): c for c in self.choices}.values()))
        if self.low == self.high:
            return Parameter(value=self.low)
        return Parameter(type=self.type, range=(self.low, self.high), log=self.log, step=self.step)

    def holds(self, value: Value) -> bool:
        if self.choices:
            return value in self.choices
        if not isinstance(value, int | float) or not self.low <= value <= self.high:
            return False
        step = self.step or (1 if self.type == "int" else 0)
        steps = (value - self.low) / step if step else 0
        return math.isclose(steps, round(steps), abs_tol=1e-6)

    def __str__(self) -> str:
        if self.choices:
            return str(list(self.choices))
        return f"{self.low} to {self.high}" + (f" in steps of {self.step}" if self.step else "")

    def place_of(self, choice: Value) -> int:
        """1 finds 1.0 or true only if it is no choice itself."""
        same = (place for place, each in enumerate(self.choices) if is_same(each, choice))
        return next(same, self.choices.index(choice))


class Suggestion(NamedTuple):
    """A value that a run got. It has no domain if the run only read it from its configuration."""

    value: Value
    domain: Domain | None


# By name, in the order of asking.
Suggestions = Mapping[str, Suggestion]


def as_run(config: Config, suggestions: Suggestions) -> Config:
    """Return the values that a run had. One that it did not ask for is off."""
    if suggestions:
        return Config({name: each.value for name, each in suggestions.items()})
    return config.only(config.keys() - {DRAW}) if DRAW in config else config


def made_up(name: str, domain: Domain, proposed: Mapping[str, Value]) -> Value:
    """Return the nearest to a proposed value. A lacking one follows from the proposal alone."""
    parameter = domain.parameter()
    if name in proposed and is_of_its_kind(parameter, proposed[name]):
        return parameter.nearest(proposed[name], {})
    if seed := proposed.get(DRAW):
        return parameter.at(random.Random(f"{seed} {name}").random(), {})
    return parameter.usual({})


def is_of_its_kind(parameter: Parameter, value: Value) -> bool:
    """Whether a value is one of the choices, or else a number that the range's scale can take."""
    if parameter.options:
        return value in parameter.options
    if isinstance(value, bool | str | None):
        return False
    return math.isfinite(value) and (value > 0 or not parameter.log)


def numbers(
    name: str,
    kind: Literal["int", "float"],
    low: float,
    high: float,
    step: float | None = None,
    *,
    log: bool = False,
) -> Domain:
    """As in Optuna, a range with steps ends at the last whole one."""
    convert = int if kind == "int" else float
    step = None if not step or (kind == "int" and step == 1) else convert(step)
    domain = Domain(kind, convert(low), convert(high), log, step)
    try:
        parameter = domain.parameter()
    except ValidationError as error:
        reason = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise TuningError(f"{name}: {reason}") from None
    return domain if parameter.fixed else domain._replace(high=parameter.bounds({})[1])


def stored_choices(name: str, choices: Iterable[object]) -> Domain:
    """A choice that is no plain value is kept as its text, or its name, or else its place."""
    choices = list(choices)
    if not choices:
        raise TuningError(f"{name}: there are no choices")
    texts = list(map(_stored_choice, choices, range(len(choices))))
    uses = Counter(texts)
    for place, (choice, text) in enumerate(zip(choices, texts, strict=True)):
        if uses[text] > 1 and isinstance(text, str) and not isinstance(choice, str):
            texts[place] = f"{text} (choice {place})"
    has_tuples = any(isinstance(each, tuple) for each in choices)
    return Domain("categorical", choices=tuple(texts), has_tuples=has_tuples)


def _stored_choice(choice: object, place: int) -> Value:
    plain = choice.item() if isinstance(choice, np.generic) else choice
    if plain is None or type(plain) in (bool, int, str):
        return cast(Value, plain)
    if type(plain) is float and math.isfinite(plain):
        return plain
    text = getattr(plain, "__name__", None) or repr(plain)
    return f"choice {place}" if " at 0x" in text else text
