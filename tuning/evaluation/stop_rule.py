"""When a run is stopped before its end. The rule is plain data, and travels with its trial."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from pydantic import JsonValue

# A rule's key in the context of a trial.
STOP = "stop"
# The shares of a full run at which its curve is judged, and from which it goes to its end.
CHECKED_SHARES, LAST_SHARE = (1 / 8, 1 / 4, 1 / 2), 3 / 4
# The lengths of the short runs of a target that has no curve while it runs.
SHORT_SHARES = (1 / 16, 1 / 4)
# A whole length below this may be one of seconds, so its checkpoints are not rounded.
FEWEST_WHOLE_STEPS = 4
# A signed limit that stops every run. JSON has no infinity.
BEYOND_REACH = -1e300


class StopRule(NamedTuple):
    """A run is stopped once its best value so far is worse than the limit at its step.

    Attributes:
        limits: Pairs of a step and the limit that holds from there on, which may be None.
        sign: 1 if lower values are better, and else -1.
        short_runs: The value at each of those steps is the cost of a separate run of that length.
    """

    limits: Sequence[tuple[float, float | None]]
    sign: int = 1
    short_runs: bool = False

    @classmethod
    def in_context(cls, context: Mapping[str, Any]) -> Self | None:
        return cls(**context[STOP]) if STOP in context else None

    def as_stored(self) -> JsonValue:
        limits: JsonValue = [[step, limit] for step, limit in self.limits]
        return {"limits": limits, "sign": self.sign, "short_runs": self.short_runs}

    @property
    def can_fire(self) -> bool:
        return any(limit is not None for _, limit in self.limits)

    def fires(self, step: float, best: float) -> bool:
        limit = next((limit for start, limit in reversed(self.limits) if start <= step), None)
        return limit is not None and self.sign * best > self.sign * limit


def checkpoints(length: float, *, short_runs: bool) -> list[float]:
    """Return the steps at which runs of some length are judged."""
    steps = [share * length for share in (SHORT_SHARES if short_runs else CHECKED_SHARES)]
    if length % 1 or (length < FEWEST_WHOLE_STEPS and not short_runs):
        return steps
    return [step for step in dict.fromkeys(map(math.ceil, steps)) if step <= length / 2]
