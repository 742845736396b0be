"""What makes runs. A back end never chooses one."""

from collections.abc import Sequence
from typing import Protocol, TypeVar

from shoptune.tuning.evaluation.outcome import Outcome

Work = TypeVar("Work")


class Backend(Protocol[Work]):
    @property
    def slots(self) -> int:
        """How many runs could take place at once; 0 for as long as that is not known."""

    def submit(self, work: Sequence[Work]) -> None:
        """Queue runs, and return without waiting for them."""

    def poll(self, *, wait: bool) -> list[tuple[Work, Outcome]]:
        """Return the runs that ended since the last call. If asked to, wait a while for one."""
