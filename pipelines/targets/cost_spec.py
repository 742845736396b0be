"""What a target's cost is like."""

from dataclasses import dataclass
from typing import Literal

from shoptune.tuning.evaluation.aggregation import TIMEOUT_PENALTY

Direction = Literal["minimize", "maximize"]


@dataclass(frozen=True, kw_only=True)
class CostSpec:
    """All that the search and the statistics need to know of a cost.

    Attributes:
        meaning: What the cost is, in words.
        is_time: It is a running time, or an effort that stands for one.
        limit: Where it is a time, the one at which a run has timed out.
        penalty: Where it is a time, how many limits a failed run costs.
        can_be_capped: A run can be cut short once its cost has reached a bound.
        follows_clock: A run that ends well may have another cost when it is made again.
        one_scale: Costs on different instances compare as they are.
        ignores_seed: The study says that the cost is the same for every seed.
        gets_seed: The call passes the seed on.
        scored_jointly: A second call gives a run's cost, once all runs on its block have ended.
    """

    direction: Direction = "minimize"
    meaning: str = "what the target returns"
    is_time: bool = False
    limit: float | None = None
    penalty: float = TIMEOUT_PENALTY
    can_be_capped: bool = False
    follows_clock: bool = False
    one_scale: bool = False
    ignores_seed: bool = False
    gets_seed: bool = True
    scored_jointly: bool = False

    @property
    def sign(self) -> int:
        """1 if the cost is minimised, and -1 if it is maximised."""
        return 1 if self.direction == "minimize" else -1
