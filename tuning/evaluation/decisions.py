"""The choices that a stage records, so that it makes the same ones when it is resumed."""

from typing import NotRequired, TypedDict, TypeVar

from shoptune.tuning.space.parameter import Value


class SeedPlan(TypedDict):
    """What a round makes of the seed.

    Attributes:
        allowance: How many runs the search may make in all, as far as was known.
        ignored: The target has shown that it ignores the seed.
        repeat: Then, a leader that is run again all the same, with the instance for that.
    """

    allowance: int
    ignored: bool
    repeat: tuple[dict[str, Value], str] | None


class RoundPlan(TypedDict):
    """One round of a search. The keys are part of the ledger's format.

    Attributes:
        veterans: The incumbents.
        newcomers: The challengers.
        blocks: On how many fresh blocks they run.
        model: The surrogate's log hyperparameters, from which the next fit starts.
        seed_check: Missing before format version 4.
    """

    veterans: list[dict[str, Value]]
    newcomers: list[dict[str, Value]]
    blocks: int
    model: dict[str, list[float]] | None
    seed_check: NotRequired[SeedPlan | None]


# Configurations, best first.
Ranking = list[dict[str, Value]]

# The blocks of an asynchronous round's challengers under capping: instance, seed, and any bound.
CappedBlocks = list[tuple[str, int, float | None]]

# One of the above, the end of the rounds, how many runs the budget allows, or a yes or no.
Decision = TypeVar("Decision", bound=RoundPlan | Ranking | CappedBlocks | int | None)
