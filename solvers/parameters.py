"""How an algorithm declares its parameters."""

import math
from dataclasses import dataclass
from numbers import Real

from shoptune.solvers.errors import SolverError, unknown
from shoptune.solvers.kernels.decoders import DECODERS

Value = int | float | str | bool


@dataclass(frozen=True, kw_only=True)
class Number:
    """A numeric parameter. It is an integer if its default is.

    Attributes:
        default: The paper's value.
        range: Where a study searches, unless it says otherwise.
        limits: The values that the algorithm accepts at all.
        levels: The values that a Taguchi design tries.
        tuned: Whether a study that lists no parameters tunes this one.
        when: The condition under which the parameter has an effect.
        former: The value under which the algorithm runs as it did before it had this parameter,
            if that is not the default.
    """

    default: float
    range: tuple[float, float]
    limits: tuple[float, float] = (0, 1)
    log: bool = False
    levels: tuple[float, ...] | None = None
    tuned: bool = True
    when: str | None = None
    former: float | None = None

    def checked(self, name: str, value: object) -> Value:
        whole = isinstance(self.default, int)
        low, high = self.limits
        try:
            number = float(value) if isinstance(value, str | Real) else math.nan
        except ValueError:
            number = math.nan
        if isinstance(value, bool) or not low <= number <= high or (whole and number % 1):
            kind = "a whole number" if whole else "a number"
            raise SolverError(f"{name} must be {kind} from {low} to {high}, not {value!r}")
        return int(number) if whole else number

    def encoded(self, value: Value) -> Value:
        return value


@dataclass(frozen=True, kw_only=True)
class Choice:
    """A parameter with named options. Kernels get the option's place among the choices."""

    default: str
    choices: tuple[str, ...]
    tuned: bool = True
    when: str | None = None
    former: str | None = None

    def checked(self, name: str, value: object) -> Value:
        if value not in self.choices:
            raise unknown(name, str(value), self.choices)
        return str(value)

    def encoded(self, value: Value) -> Value:
        return self.choices.index(str(value))


def decoding(default: str) -> dict[str, Number | Choice]:
    """Declare the two parameters that every heuristic has: its decoder, and pFG&T's delay."""
    return {
        "decoder": Choice(default=default, choices=DECODERS, tuned=False),
        "delta": Number(
            default=0.25,
            range=(0, 1),
            levels=(0, 0.25, 0.75, 1),
            tuned=default == "pfgt",
            when="decoder == 'pfgt'",
        ),
    }


DUPLICATES = ("avoided", "allowed")
AVOIDED = 0
ORDERS = ("as-made", "as-decoded")
AS_DECODED = 1
# What `dem` and its baseline `em` have in common. The levels are those of jafari-2012's Table 5.
ELECTROMAGNETISM: dict[str, Number | Choice] = {
    "population": Number(
        default=20, range=(4, 100), limits=(2, 10_000), log=True, levels=(10, 20, 40)
    ),
    "local_searches": Number(
        default=50, range=(1, 200), limits=(1, 10**6), log=True, levels=(15, 25, 50)
    ),
    "duplicates": Choice(default="avoided", choices=DUPLICATES, tuned=False, former="allowed"),
    "orders": Choice(default="as-made", choices=ORDERS, tuned=False),
}
