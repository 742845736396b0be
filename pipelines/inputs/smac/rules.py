"""A space as a study file has it, and its conditions and forbidden clauses as expressions."""

import json
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.lines import number_in
from shoptune.tuning.errors import hint
from shoptune.tuning.space.parameter import Parameter, Value

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass
class SpaceSettings:
    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)
    forbidden: list[str] = field(default_factory=list)

    def declare(self, name: str, settings: dict[str, Any]) -> None:
        if name in self.parameters:
            raise StudyError(f"{name} is declared twice")
        if "`" in name:
            raise StudyError(f"the name {name} must not have a backtick")
        with error_context(name):
            Parameter.model_validate(settings)
        self.parameters[name] = settings

    def require(self, child: str, condition: str) -> None:
        """Switch a parameter on only if this condition holds too."""
        settings = self.settings_of(child)
        settings["when"] = (
            all_of([settings["when"], condition]) if "when" in settings else condition
        )

    def settings_of(self, name: str) -> dict[str, Any]:
        if name not in self.parameters:
            raise StudyError(f"there is no parameter '{name}'; {hint(name, self.parameters)}")
        return self.parameters[name]

    def choices_of(self, name: str) -> list[Value] | None:
        settings = self.settings_of(name)
        return [settings["value"]] if "value" in settings else settings.get("choices")

    def comparison(self, name: str, sign: str, value: Value) -> str:
        """An ordinal is compared by the places of its choices."""
        value, choices = self._value(name, value), self.choices_of(name)
        if choices is None or sign not in _ORDERS:
            return f"`{name}` {sign} {_literal(value)}"
        if self.settings_of(name).get("type") != "ordinal":
            raise StudyError(f"{name} is categorical, so it cannot be compared by {sign}")
        place = choices.index(value)
        return self.among(name, [c for n, c in enumerate(choices) if _ORDERS[sign](n, place)])

    def among(self, name: str, values: Iterable[Value]) -> str:
        return f"`{name}` in [{', '.join(_literal(self._value(name, each)) for each in values)}]"

    def relation(self, left: str, sign: str, right: str) -> str:
        """Compare two parameters. Ordinals with the same choices go by their places."""
        choices = self.choices_of(left)
        if sign not in _ORDERS or not any(self._has_text(name) for name in (left, right)):
            return f"`{left}` {sign} `{right}`"
        if choices is None or choices != self.choices_of(right):
            raise StudyError(f"{left} and {right} have no common order")
        return any_of(
            [
                all_of([self.comparison(right, "==", each), self.comparison(left, sign, each)])
                for each in choices
            ]
        )

    def _has_text(self, name: str) -> bool:
        return any(isinstance(choice, str) for choice in self.choices_of(name) or ())

    def _value(self, name: str, given: Value) -> Value:
        """Return the parameter's own form of a value, so that 0.10 finds the choice 0.1."""
        choices = self.choices_of(name)
        if choices is not None and given in choices:
            return given
        number = number_in(str(given))
        same = [c for c in choices or () if number is not None and number_in(str(c)) == number]
        if choices is None and number is not None:
            return number
        if len(same) == 1:
            return same[0]
        allowed = "a number" if choices is None else f"one of {', '.join(map(str, choices))}"
        raise StudyError(f"{name} is never '{given}'; it is {allowed}")


def all_of(parts: Sequence[str]) -> str:
    return parts[0] if len(parts) == 1 else f"({' and '.join(parts)})"


def any_of(parts: Sequence[str]) -> str:
    return parts[0] if len(parts) == 1 else f"({' or '.join(parts)})"


def numeric(kind: str, low: float, high: float, default: Value, *, log: bool) -> dict[str, Any]:
    if low == high:
        return {"value": low}
    if kind == "int" and (low % 1 or high % 1):
        raise StudyError(f"an integer needs whole bounds, not {low:g} and {high:g}")
    return {"type": kind, "range": [low, high], "log": log, "default": default}


def _literal(value: Value) -> str:
    return "None" if value is None else json.dumps(value, ensure_ascii=False)
