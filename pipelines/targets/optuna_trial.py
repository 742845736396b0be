"""A configuration that also answers as an Optuna trial does, for an existing `objective(trial)`."""

import math
from collections.abc import Sequence
from numbers import Real

from shoptune.pipelines.targets.job import Params
from shoptune.pipelines.targets.reporter import Reporter
from shoptune.tuning.space.parameter import Value


class OptunaTrial(dict[str, Value]):
    """It suggests the values that it holds. Reports become a curve, and user attributes metrics.

    Attributes:
        number: That of the configuration.
    """

    def __init__(self, params: Params, number: int, reporter: Reporter) -> None:
        super().__init__(params)
        self.number = number
        self.user_attrs: dict[str, object] = {}
        self._reporter = reporter

    @property
    def params(self) -> dict[str, Value]:
        return dict(self)

    def suggest_categorical(self, name: str, choices: Sequence[Value]) -> Value:
        if (value := self._value(name)) not in choices:
            raise ValueError(_outside(name, value, list(choices)))
        return value

    def suggest_float(
        self, name: str, low: float, high: float, *, step: float | None = None, log: bool = False
    ) -> float:
        value = self._number(name, low, high)
        if step and not math.isclose(steps := (value - low) / step, round(steps), abs_tol=1e-6):
            raise ValueError(_outside(name, value, f"{low} plus steps of {step}"))
        return float(value)

    def suggest_int(self, name: str, low: int, high: int, step: int = 1, log: bool = False) -> int:
        value = self._number(name, low, high)
        if (value - low) % step:
            raise ValueError(_outside(name, value, f"{low} plus steps of {step}"))
        return int(value)

    def suggest_discrete_uniform(self, name: str, low: float, high: float, q: float) -> float:
        return self.suggest_float(name, low, high, step=q)

    suggest_uniform = suggest_loguniform = suggest_float

    def report(self, value: float, step: int) -> None:
        self._reporter.report_as_trial(value, step)

    def should_prune(self) -> bool:
        return self._reporter.should_prune()

    def set_user_attr(self, key: str, value: object) -> None:
        self.user_attrs[key] = value

    def result(self, returned: object) -> object:
        """Add the user attributes to what the objective has returned."""
        if not isinstance(returned, Real):
            return returned
        return self.user_attrs | {"cost": returned}

    def _number(self, name: str, low: float, high: float) -> float:
        value = low if low == high and name not in self else self._value(name)
        if not isinstance(value, int | float) or not low <= value <= high:
            raise ValueError(_outside(name, value, f"{low} to {high}"))
        return value

    def _value(self, name: str) -> Value:
        if name not in self:
            raise ValueError(
                f"the objective asks for '{name}', which is not among the parameters, or is "
                f"switched off; this configuration has {', '.join(self)}"
            )
        return self[name]


def _outside(name: str, value: Value, asked: object) -> str:
    return f"{name} is {value!r}, but the objective asks for {asked}; make the parameters agree"
