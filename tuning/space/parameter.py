"""One parameter of a space: its domain, and the way between that and the unit interval."""

import math
from enum import Enum
from fractions import Fraction
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    JsonValue,
    PlainValidator,
    field_validator,
    model_validator,
)

from shoptune.tuning.errors import TuningError
from shoptune.tuning.space.expressions import Expression, Values, as_number
from shoptune.tuning.space.expressions import Value as Value

DERIVED_LEVELS = (1 / 6, 1 / 2, 5 / 6)
SIGNIFICANT_DIGITS = 5
# Beyond this, a range has no room in a float for the sums and products of its values.
LARGEST_BOUND = 1e308


class _Missing(Enum):
    """None may be a choice, and the default one, so it cannot stand for the lack of a default."""

    DEFAULT = "no default"


def _scalar(value: object) -> object:
    if not isinstance(value, Value) or (isinstance(value, float) and not math.isfinite(value)):
        raise TuningError(f"must be a finite number, true, false, null or text, not {value!r}")
    return value


Scalar = Annotated[Any, PlainValidator(_scalar)]


def _bound(value: object) -> object:
    if value is None:
        raise TuningError("a bound must be a number or an expression, not null")
    return _scalar(value)


Bound = Annotated[Any, PlainValidator(_bound)]


class Parameter(BaseModel):
    """A number in a `range`, one of some `choices`, or a fixed `value`.

    A bound may be an expression in other parameters, so methods take the values chosen so far.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    type: Literal["int", "float", "categorical", "ordinal"] | None = None
    range: tuple[Bound, Bound] | None = None
    log: bool = False
    step: float | None = Field(default=None, gt=0)
    digits: int | None = Field(default=None, ge=0, le=15)
    choices: tuple[Scalar, ...] | None = Field(default=None, min_length=1)
    value: Scalar | None = None
    levels: tuple[Scalar, ...] | None = Field(default=None, min_length=1)
    default: Scalar = _Missing.DEFAULT
    when: str | None = None

    @cached_property
    def options(self) -> tuple[Value, ...]:
        """The choices, or the fixed value alone. Empty for a number."""
        return (self.value,) if self.value is not None else self.choices or ()

    @property
    def has_default(self) -> bool:
        return self.default is not _Missing.DEFAULT

    @property
    def fixed(self) -> bool:
        return len(self.options) == 1

    @property
    def unordered(self) -> bool:
        return bool(self.options) and self.type != "ordinal"

    @cached_property
    def dependent(self) -> bool:
        return any(isinstance(bound, str) for bound in self.range or ())

    @property
    def needs(self) -> set[str]:
        """The parameters that the condition and the bounds mention."""
        parts = (self._condition, *self._limits)
        return {name for part in parts if isinstance(part, Expression) for name in part.names}

    def is_active(self, chosen: Values) -> bool:
        if self._condition and not self._condition(chosen):
            return False
        return not self.dependent or all(
            limit(chosen) is not None for limit in self._limits if isinstance(limit, Expression)
        )

    def bounds(self, chosen: Values) -> tuple[float, float]:
        """Return the least and greatest value. Dependent bounds may come out crossed."""
        return self._bounds_given(chosen) if self.dependent else self._constant_bounds

    @cached_property
    def _constant_bounds(self) -> tuple[float, float]:
        return self._bounds_given({})

    def _bounds_given(self, chosen: Values) -> tuple[float, float]:
        low, high = (_bound_value(limit, chosen) for limit in self._limits)
        if self.type == "int":
            low, high = math.ceil(low), math.floor(high)
        elif self.digits is not None:
            low, high = within_digits(low, high, self.digits)
        else:
            low, high = float(low), float(high)
        if self.step and high >= low and self.type == "int":
            high -= (high - low) % int(self.step)
        elif self.step and high >= low:
            steps = (high - low + 1e-9 * self.step) // self.step
            high = min(high, _on_grid(low, steps, self.step))
        return low, high

    def is_empty(self, chosen: Values) -> bool:
        """Whether the values chosen so far leave this parameter no value."""
        if not self.dependent:
            return False
        low, high = self.bounds(chosen)
        return low > high or (self.log and low <= 0)

    def at(self, fraction: float, chosen: Values) -> Value:
        """Return the value at a place from 0 to 1. Discrete values get equal stretches."""
        if self.options:
            return self.options[min(int(fraction * len(self.options)), len(self.options) - 1)]
        if whole := self._far_from_zero(chosen):
            low, high = whole
            return self.nearest(low + round(fraction * (high - low)), chosen)
        low, high = self._span(chosen)
        place = low + fraction * (high - low)
        number = math.exp(place) if self.log else place
        if self.type == "float" and not self.step and self.digits is None and high > low:
            # Round far below the width of the domain, so that configurations read well.
            width = (high - low) * (number if self.log else 1)
            width = min(width, number) if self.log else width
            number = round(number, SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(width)))
        return self.nearest(number, chosen)

    def fraction_of(self, value: Value, chosen: Values) -> float:
        if self.options:
            return (self.place_of(value) + 0.5) / len(self.options)
        if whole := self._far_from_zero(chosen):
            low, high = whole
            return min(max((int(value or 0) - low) / ((high - low) or 1), 0.0), 1.0)
        low, high = self._span(chosen)
        place = math.log(float(value or 0)) if self.log else float(value or 0)
        return min(max((place - low) / (high - low), 0.0), 1.0) if high > low else 0.5

    def nearest(self, value: Value, chosen: Values) -> Value:
        """Return the value of the domain that is nearest to a number, or the option itself."""
        if self.options:
            return self.options[self.place_of(value)]
        low, high = self.bounds(chosen)
        if self.type == "int":  # by fractions, since a float cannot hold every large integer
            exact, step = Fraction(value or 0), int(self.step or 1)
            whole = low + step * round((exact - low) / step) if self.step else round(exact)
            return min(max(whole, low), high)
        number = float(value or 0)
        if self.step:
            number = _on_grid(low, round((number - low) / self.step), self.step)
        if self.digits is not None:
            number = round(number, self.digits)
        return min(max(number, low), high) + 0.0  # never -0

    def place_of(self, value: Value) -> int:
        """Find a value among the options. 1 finds 1.0 or true only if it is no option itself."""
        place = self._places.get((type(value), value))
        return self.options.index(value) if place is None else place

    def usual(self, chosen: Values) -> Value:
        """Return the default, or else the first choice or the middle of the range."""
        if self.has_default:
            return self.nearest(self.default, chosen)
        if self.options:
            return self.options[0]
        low, high = self.bounds(chosen)
        middle = math.sqrt(low) * math.sqrt(high) if self.log else low / 2 + high / 2
        return self.nearest(_tidy(middle), chosen)

    def design_levels(self, chosen: Values) -> tuple[Value, ...]:
        """Return the levels given, or else all choices or the centres of the range's thirds."""
        if self.levels:
            whole = self.type == "int"
            return tuple(round(level) if whole else level for level in self.levels)
        derived = (self.at(fraction, chosen) for fraction in DERIVED_LEVELS)
        return self.options or tuple(dict.fromkeys(derived))

    def require(self, value: Value, what: str, chosen: Values | None = None) -> None:
        """Raise unless the domain holds a value. Dependent bounds count only given `chosen`."""
        if self.options:
            if value not in self.options:
                raise TuningError(f"{what} {value!r} is not among the choices {list(self.options)}")
        elif isinstance(value, bool | str | None) or (self.type == "int" and value % 1):
            kind = "a whole number" if self.type == "int" else "a number"
            raise TuningError(f"{what} {value!r} must be {kind}")
        elif chosen is not None or not self.dependent:
            low, high = self.bounds(chosen or {})
            if not low <= value <= high:
                raise TuningError(
                    f"{what} {value!r} lies outside the range [{low:g}, {high:g}]; "
                    "change it or widen the range"
                )
            if self.step and not self._is_on_grid(value, chosen or {}):
                raise TuningError(f"{what} {value!r} is not {low:g} plus steps of {self.step:g}")

    def _is_on_grid(self, value: float, chosen: Values) -> bool:
        nearest = self.nearest(value, chosen)
        if self.type == "int":
            return nearest == value
        return math.isclose(float(nearest or 0), value, abs_tol=1e-9 * (self.step or 0))

    @cached_property
    def _places(self) -> dict[tuple[object, Value], int]:
        return {(type(option), option): place for place, option in enumerate(self.options)}

    @cached_property
    def _condition(self) -> Expression | None:
        return Expression(self.when) if self.when else None

    @cached_property
    def _limits(self) -> list[Expression | float]:
        return [Expression(b) if isinstance(b, str) else b for b in self.range or ()]

    def _far_from_zero(self, chosen: Values) -> tuple[float, float] | None:
        """Return the bounds of an integer whose values a float could not tell apart."""
        if self.type != "int" or self.log:
            return None
        low, high = self.bounds(chosen)
        return (low, high) if low > 2**53 or high < -(2**53) else None

    def _span(self, chosen: Values) -> tuple[float, float]:
        low, high = self.bounds(chosen)
        margin = (self.step or (1 if self.type == "int" else 0)) / 2
        low, high = low - margin, high + margin
        return (math.log(low), math.log(high)) if self.log else (low, high)

    @field_validator("type", mode="before")
    @classmethod
    def _synonyms(cls, name: JsonValue) -> JsonValue:
        return {"integer": "int", "real": "float"}.get(str(name), name)

    @model_validator(mode="before")
    @classmethod
    def _null_is_a_default_only_among_choices(cls, given: JsonValue) -> JsonValue:
        if not isinstance(given, dict) or given.get("default") is not None:
            return given
        choices = given.get("choices")
        if isinstance(choices, list | tuple) and None in choices:
            return given
        return {key: value for key, value in given.items() if key != "default"}

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if [self.range, self.choices, self.value].count(None) != 2:
            raise TuningError("give exactly one of range, choices and value")
        if self.range:
            self._check_range(*self.range)
        elif self.log or self.step or self.digits is not None:
            raise TuningError("log, step and digits go with a range")
        for field in ("choices", "levels"):
            values = getattr(self, field) or ()
            if len({(type(value), value) for value in values}) < len(values):
                raise TuningError(f"{field} lists a value twice: {list(values)}")
        for level in self.levels or ():
            self.require(level, "the level")
        if self.has_default:
            self.require(self.default, "the default")
        _ = self.needs  # parses the expressions
        return self

    def _check_range(self, low: Value, high: Value) -> None:
        if self.type not in ("int", "float"):
            raise TuningError("a range needs 'type: int' or 'type: float'")
        if self.log and self.step:
            raise TuningError("give log or step, not both")
        if self.type == "int" and (self.step or 0) % 1:
            raise TuningError(f"the step of an int must be whole, not {self.step}")
        for limit in self._limits:
            if not (isinstance(limit, Expression) and limit.names):
                _bound_value(limit, {})
        if self.dependent:
            return
        first, last = (float(_bound_value(limit, {})) for limit in self._limits)
        if not math.isfinite((last - first) / (self.step or 1)):
            raise TuningError(f"the range [{first:g}, {last:g}] has too many values; narrow it")
        least, greatest = self.bounds({})
        if least > greatest or low == high:
            raise TuningError(
                f"the range [{low}, {high}] is empty; write [low, high] with low below high, "
                "or fix the parameter with 'value'"
            )
        if self.log and least <= 0:
            raise TuningError(f"a log range must be above 0, but starts at {low}")


def is_same(a: Value, b: Value) -> bool:
    """Unlike `==`, this tells 1 from 1.0 and from true, as a target may."""
    return type(a) is type(b) and a == b


def within_digits(low: float, high: float, digits: int) -> tuple[float, float]:
    """Return the outermost numbers of a range that have at most so many decimals."""
    scale = 10**digits
    if not math.isfinite(float(max(abs(low), abs(high))) * scale):
        raise TuningError(f"the range [{low:g}, {high:g}] is too wide for {digits} decimals")
    return math.ceil(round(low * scale, 6)) / scale, math.floor(round(high * scale, 6)) / scale


def _bound_value(limit: Expression | float, chosen: Values) -> float:
    """An integer stays one, so that none of its digits is lost."""
    value: Value = limit(chosen) if isinstance(limit, Expression) else limit
    text = limit.text if isinstance(limit, Expression) else str(limit)
    if value is None:
        raise TuningError(f'the bound "{text}" depends on a parameter that is switched off')
    number = as_number(value)
    if number is None or not abs(number) <= LARGEST_BOUND:
        shown = text if len(text) <= 40 else f"{text[:20]}..."
        raise TuningError(f'the bound "{shown}" must be a number up to {LARGEST_BOUND:g}')
    return number


def _tidy(number: float) -> float:
    """Drop the rounding error of a sum such as 0.1 + 0.2."""
    return float(f"{number:.14g}")


def _on_grid(low: float, steps: float, step: float) -> float:
    """Add steps, and drop the rounding error, which is in proportion to the larger term."""
    number = low + steps * step
    if abs(number) >= abs(low):
        return _tidy(number)
    return round(number, 13 - math.floor(math.log10(abs(low))))
