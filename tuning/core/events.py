"""All that can happen to a study. A ledger writes each event in one transaction."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.trial import Trial
from shoptune.tuning.evaluation.outcome import Outcome


class Checkpoint(NamedTuple):
    """Where an unfinished step stands.

    Attributes:
        state: The state of its strategy, as JSON.
        preview: Once it has asked for its last large batch, what later steps need of its output.
    """

    state: str
    preview: Any = None


class Asked(NamedTuple):
    """A step has moved on, as a rule with new trials. Runs made beforehand have no checkpoint."""

    step: int
    trials: Sequence[Trial]
    checkpoint: Checkpoint | None = None


class Told(NamedTuple):
    """Runs have ended. The trial of a lost one stays open."""

    results: Sequence[tuple[Trial, Outcome]]


class Finished(NamedTuple):
    """A step has its output, which is plain data and names configurations by their ids."""

    number: int
    stage: Stage
    output: Any

    @property
    def ranking(self) -> list[int] | None:
        """The step's finalists, best first, if it ranks any."""
        return None if self.stage is Stage.REFERENCES else self.output.get("ranking")


Event = Asked | Told | Finished
