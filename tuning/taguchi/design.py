"""Factors, and the design that an array makes of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from shoptune.tuning.errors import TuningError
from shoptune.tuning.space.parameter import Value
from shoptune.tuning.taguchi.arrays import choose_array


@dataclass(frozen=True)
class Factor:
    """One or more parameters that vary together. Each level has a value for each of them."""

    name: str
    parameters: tuple[str, ...]
    levels: tuple[tuple[Value, ...], ...]

    @classmethod
    def of(cls, names: str | tuple[str, ...], levels: Sequence[Any]) -> "Factor":
        """Build a factor from a name and its levels, or from several names and tuples."""
        if isinstance(names, str):
            return cls(names, (names,), tuple((level,) for level in levels))
        return cls(", ".join(names), names, tuple(map(tuple, levels)))

    def __post_init__(self) -> None:
        if not self.levels or len(set(map(repr, self.levels))) < len(self.levels):
            raise TuningError(f"the factor {self.name} needs levels, all different")
        for level in self.levels:
            if len(level) != len(self.parameters):
                raise TuningError(
                    f"the level {list(level)} of {self.name} needs one value for each of "
                    f"{', '.join(self.parameters)}"
                )

    def is_on_in(self, config: Mapping[str, Value]) -> bool:
        return any(name in config for name in self.parameters)

    @property
    def labels(self) -> list[str]:
        return [", ".join(map(str, level)) for level in self.levels]


class Design:
    """An orthogonal array with a factor in each column."""

    def __init__(self, factors: Sequence[Factor], array: str | None = None) -> None:
        if not factors:
            raise TuningError("a design needs at least one factor")
        self.factors = list(factors)
        self.array = choose_array([len(factor.levels) for factor in factors], array)

    def __len__(self) -> int:
        return len(self.array.rows)

    def values(self, levels: Sequence[int]) -> Mapping[str, Value]:
        """Return the parameters' values when each factor is at the given level."""
        return {
            name: value
            for factor, level in zip(self.factors, levels, strict=True)
            for name, value in zip(factor.parameters, factor.levels[level], strict=True)
        }

    def row(self, index: int) -> Mapping[str, Value]:
        return self.values(self.array.rows[index].tolist())
