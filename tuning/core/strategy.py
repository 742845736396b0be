"""What chooses runs. A strategy never makes one, and never waits for one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from shoptune.tuning.core.history import History
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.trial import Request, Trial

State = TypeVar("State")


class Room(NamedTuple):
    """All that a strategy may know of the world beside the history.

    Attributes:
        free: How many more trials the back end needs, if no worker is to be idle.
        seconds: The wall time that tuning has taken so far.
    """

    free: int = 1
    seconds: float = 0.0


@dataclass(frozen=True)
class Ask(Generic[State]):
    """Record these requests, which may be none, together with the strategy's next state.

    Attributes:
        preview: See `Checkpoint`. One that was given before stays.
    """

    requests: Sequence[Request]
    state: State | None
    preview: Any = None


@dataclass(frozen=True)
class Wait:
    """Nothing can be decided before these trials have ended; if none, before something changes."""

    trials: Sequence[Trial] = ()


@dataclass(frozen=True)
class Done:
    output: Any


Reply = Ask[State] | Wait | Done


class Strategy(Protocol[State]):
    """A strategy's reply depends on the arguments of `ask` alone, so a study can always resume.

    Attributes:
        state_type: A type that pydantic can turn into JSON and back.
    """

    @property
    def state_type(self) -> type[State]: ...

    def ask(self, history: History, state: State | None, room: Room, /) -> Reply[State]:
        """Say what is next. `state` is None at first, and may be changed only for an `Ask`."""


class Step(NamedTuple):
    """A strategy's place in a study.

    Attributes:
        overlaps: It may begin as soon as the step before it has a preview.
    """

    stage: Stage
    strategy: Strategy[Any]
    overlaps: bool = False
