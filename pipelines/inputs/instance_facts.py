"""What is known of an instance beforehand: its group, its best known value and its features."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from shoptune.instances.model import Instance
from shoptune.tuning.space.parameter import Value


@dataclass(frozen=True)
class InstanceFacts:
    """What a table says of an instance, or what a built-in one says of itself.

    Attributes:
        is_optimum: `best_known` is the least makespan of a built-in instance.
        place: That of its group among those of its table, in which order results list them.
    """

    group: str | None = None
    best_known: float | None = None
    features: tuple[tuple[str, Value], ...] = ()
    is_optimum: bool = False
    place: int = field(default=0, compare=False)

    @classmethod
    def of_shop(cls, shop: Instance) -> Self:
        """An open shop's group is its size."""
        n, m = shop.jobs, shop.machines
        features = (("n", n), ("m", m), ("jobs", n), ("machines", m))
        best = None if shop.optimum is None else float(shop.optimum)
        return cls(f"{n}x{m}", best, features, best is not None)

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        return cls(**{**stored, "features": tuple(stored.get("features", {}).items())})

    def as_stored(self) -> dict[str, Any]:
        fields = vars(self) | {"features": dict(self.features)}
        return {key: value for key, value in fields.items() if value or type(value) is float}

    def over(self, other: "InstanceFacts") -> "InstanceFacts":
        """Take from another whatever these leave open."""
        known = other if self.best_known is None else self
        features = tuple((dict(other.features) | dict(self.features)).items())
        grouped = self if self.group else other
        return InstanceFacts(
            grouped.group, known.best_known, features, known.is_optimum, grouped.place
        )

    def differences(self, other: "InstanceFacts") -> list[str]:
        """Say in words what another has instead."""
        own, others = (
            {"group": each.group, "best known value": each.best_known, **dict(each.features)}
            for each in (self, other)
        )
        return [
            f"{name} {others.get(name)} in place of {own.get(name)}"
            for name in own | others
            if own.get(name) != others.get(name)
        ]


NO_FACTS = InstanceFacts()
