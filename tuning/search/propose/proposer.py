"""What proposes the challengers of a round."""

from collections.abc import Container, Sequence
from typing import Any, NamedTuple, Protocol

from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.front_model import Model
from shoptune.tuning.space.space import Config


class Wanted(NamedTuple):
    """Up to `size` allowed configurations that are not `known`.

    Attributes:
        encoder: The space as it is known by now.
        pending: The known ones whose results are not in yet.
        round: How many batches there have been.
        progress: The share of all tuning runs that has been made, earlier and reused ones included.
        is_sequential: Runs are few and all on one instance, so each proposal counts.
    """

    encoder: UnitCubeEncoder
    size: int
    known: Container[Config]
    pending: Sequence[Config]
    round: int
    progress: float
    is_sequential: bool


class Proposer(Protocol):
    def propose(
        self, surrogate: Model | None, wanted: Wanted, memory: Any
    ) -> tuple[list[Config], Any]:
        """Return configurations, and as plain data the `memory` that the next round gets back.

        Before any run has ended there is no surrogate, and in the first round no memory.
        """
