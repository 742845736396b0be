"""A run in its three forms: as a strategy wants it, as it is handed out, and when it has ended."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from pydantic import JsonValue

from shoptune.tuning.core.stages import Stage
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.evaluation.stop_rule import StopRule
from shoptune.tuning.space.learnt_space import LearntSpace
from shoptune.tuning.space.space import Config
from shoptune.tuning.space.suggestions import as_run

# Values that the target gets with one run, such as estimated goals, and the run's `bound`
# or stop rule.
Context = Mapping[str, JsonValue]


class Request(NamedTuple):
    """A run that a strategy wants.

    Attributes:
        bound: The cost at which the run may be cut short.
        context: By default, what the step `references` has fixed for the instance.
        stop: The rule by which its curve may end it.
    """

    config: Config
    block: Block
    bound: float | None = None
    context: Context | None = None
    stop: StopRule | None = None


@dataclass(frozen=True, slots=True)
class Trial:
    """A request that is on record. It holds all that decides its run, so anyone can make that.

    Attributes:
        id: Trials are numbered from 1, in the order of asking.
        batch: The id of the first among the trials that were asked for together.
        config_id: Configurations are numbered from 1, in the order of their first trials.
    """

    id: int
    step: int
    batch: int
    stage: Stage
    config_id: int
    config: Config
    block: Block
    context: Context

    @property
    def key(self) -> tuple[Config, Block]:
        return self.config, self.block


@dataclass(frozen=True, slots=True)
class Run:
    """A trial with its outcome. Runs are numbered from 1, in the order of arrival."""

    id: int
    trial: Trial
    outcome: Outcome

    @property
    def params(self) -> Config:
        """The values that the run had. Under define-by-run they may differ from its trial's."""
        return as_run(self.trial.config, self.outcome.suggestions)

    def teach(self, space: LearntSpace) -> None:
        """Show a space what the run asked for. One that was cut short may have needed more."""
        ended_itself = self.outcome.status in (Status.FAILED, Status.ABANDONED)
        is_complete = self.outcome.status is Status.OK or (ended_itself and not self.outcome.curves)
        space.learn(self.trial.config, self.outcome.suggestions, is_complete=is_complete)
