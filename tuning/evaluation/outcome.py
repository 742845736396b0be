"""What comes of one run."""

from dataclasses import dataclass, field
from typing import Literal

Status = Literal["ok", "failed", "timeout", "capped"]
FAILED: tuple[Status, ...] = ("failed", "timeout")


class LowerBound(float):
    """The cost of a capped run. Its true cost is unknown, and at least this."""


@dataclass(kw_only=True)
class Outcome:
    """A run's result.

    Attributes:
        cost: None if the run failed or was ended at its time limit. A capped run has the bound that
            it reached, and so has one that kept to its limit by itself.
        curves: For some metrics, (step, value) as the run went on.
        started: When the run began, in seconds since 1970.
        node: The Ray node that ran it.
    """

    status: Status = "ok"
    cost: float | None = None
    metrics: dict[str, float] = field(default_factory=dict)
    curves: dict[str, list[tuple[int, float]]] = field(default_factory=dict)
    error: str | None = None
    seconds: float = 0.0
    started: float = 0.0
    node: str = ""

    @property
    def failed(self) -> bool:
        return self.status in FAILED
