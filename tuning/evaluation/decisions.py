"""The choices that a stage records, so that it makes the same ones when it is resumed."""

from typing import TypedDict, TypeVar

from shoptune.tuning.space.parameter import Value


class RoundPlan(TypedDict):
    """One round of a search. The keys are part of the ledger's format.

    Attributes:
        veterans: The incumbents.
        newcomers: The challengers.
        blocks: On how many fresh blocks they run.
        model: The surrogate's log hyperparameters, from which the next fit starts.
    """

    veterans: list[dict[str, Value]]
    newcomers: list[dict[str, Value]]
    blocks: int
    model: dict[str, list[float]] | None


# Configurations, best first.
Ranking = list[dict[str, Value]]

# The blocks of an asynchronous round's challengers under capping: instance, seed, and any bound.
CappedBlocks = list[tuple[str, int, float | None]]

# One of the above, the end of the rounds, or how many runs the budget allows.
Decision = TypeVar("Decision", bound=RoundPlan | Ranking | CappedBlocks | int | None)
