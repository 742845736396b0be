"""All that a search remembers beside the history. Its fields are part of the ledger's format."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.space.space import Config

# Consecutive trials: the first id, and the one after the last.
Span = tuple[int, int]


class Phase(StrEnum):
    """What a search does next. `race.py` names the function for each."""

    PLAN_ROUND = "plan round"
    TIME_INCUMBENTS = "time incumbents"
    START_CHALLENGERS = "start challengers"
    SETTLE_SEEDS = "settle seeds"
    REPEAT_LEADERS = "repeat leaders"
    CHOOSE_FINALISTS = "choose finalists"
    START_FINAL_ROUND = "start final round"
    HALVE_FINALISTS = "halve finalists"
    SPEND_REST = "spend rest"
    FINISH = "finish"


@dataclass
class Reading:
    """How far a search in order has read the history. An asynchronous one reads all of it.

    Attributes:
        read: Its batches whose costs it knows, in the order in which it took them in.
        unread: The others, oldest first, even if they have ended.
    """

    read: list[Span] = field(default_factory=list)
    unread: list[Span] = field(default_factory=list)


@dataclass
class Round:
    """Who runs in a round's latest batch, and where.

    Attributes:
        earlier: How many challengers the round has had in its earlier batches.
        repeats: Further runs of known configurations, with another seed or on another instance.
        requested: How many trials it has had so far.
        promoted: Those whose stopped runs are made again in full.
    """

    incumbents: list[Config] = field(default_factory=list)
    challengers: list[Config] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    repeats: list[tuple[Config, Block]] = field(default_factory=list)
    requested: int = 0
    earlier: int = 0
    promoted: list[Config] = field(default_factory=list)

    @property
    def entered(self) -> int:
        """How many challengers it has had in all."""
        return self.earlier + len(self.challengers)


@dataclass
class SeedState:
    """What the search makes of the seed.

    Attributes:
        allowance: How many runs it could make in all, at its last round.
        ignored: The target has shown that it ignores the seed.
        repeated: The configuration of each run that was made to check that.
        checks: How many times leaders were repeated after the last round.
    """

    allowance: int = 0
    ignored: bool = False
    repeated: list[Config] = field(default_factory=list)
    checks: int = 0


@dataclass
class CappingState:
    """The latest blocks, each with the ids of the incumbents that ran on it.

    Attributes:
        vacant: Those of the blocks on which no challenger has run yet.
    """

    incumbents_on: list[tuple[Block, list[int]]] = field(default_factory=list)
    vacant: list[Block] = field(default_factory=list)


@dataclass
class RaceState:
    """Where a search stands.

    Attributes:
        starts: The configurations that its first round must have.
        rounds: How many batches it has had, of which the last `idle_rounds` brought no new run.
        round: The latest.
        hyperparameters: The surrogate's, as logarithms. Its next fit starts from them.
        sampler: What an Optuna sampler keeps in its study.
        ranking: The finalists, best first, of which the first `alive` are still in the race.
        final_blocks: Those on which they ran last.
    """

    starts: list[Config]
    phase: Phase = Phase.PLAN_ROUND
    reading: Reading = field(default_factory=Reading)
    rounds: int = 0
    idle_rounds: int = 0
    round: Round = field(default_factory=Round)
    used_blocks: int = 0
    hyperparameters: dict[str, list[float]] | None = None
    sampler: Any = None
    seeds: SeedState = field(default_factory=SeedState)
    capping: CappingState = field(default_factory=CappingState)
    ranking: list[Config] = field(default_factory=list)
    alive: int = 0
    final_blocks: list[Block] = field(default_factory=list)
