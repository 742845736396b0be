"""Taking a study through its steps, by asking their strategies and recording what they say."""

import json
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Any, cast

from pydantic import TypeAdapter

from shoptune.tuning.core.events import Asked, Checkpoint, Event, Finished, Told
from shoptune.tuning.core.history import History
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.strategy import Ask, Done, Room, Step, Wait
from shoptune.tuning.core.trial import Trial
from shoptune.tuning.evaluation.outcome import Outcome


class Scheduler:
    """A scheduler knows only the history, so a new one goes on where any other has stopped.

    Args:
        steps: After an exception their strategies must not be used again.
        record: Stores an event, and appends it to the history. By default nothing is stored.
    """

    def __init__(
        self, steps: Sequence[Step], history: History, record: Callable[[Event], None] | None = None
    ) -> None:
        self.history = history
        self._steps = steps
        self._adapters = [_adapter(cast(Hashable, step.strategy.state_type)) for step in steps]
        self._record = record or history.append
        # These two only save work: each step's state as parsed, and the trials that it waits for.
        self._parsed: dict[int, tuple[Checkpoint | None, Any]] = {}
        self._awaited: dict[int, list[Trial]] = {}

    @property
    def done(self) -> bool:
        return len(self.history.steps) >= len(self._steps)

    @property
    def stage(self) -> Stage:
        """The stage of the latest step that has begun."""
        return self._steps[max(self._active(), default=-1)].stage.of_trials

    def ask(self, room: Room) -> list[Trial]:
        """Return new trials. There are none if open ones must end first, or the study is done."""
        known = len(self.history.trials)
        while len(self.history.trials) == known and (event := self._next_event(room)) is not None:
            self._record(event)
        return self.history.trials[known:]

    def tell(self, results: Sequence[tuple[Trial, Outcome]]) -> None:
        if results:
            self._record(Told(results))

    def _active(self) -> range:
        """Return the numbers of the first unfinished step, and of those that overlap with it."""
        first = len(self.history.steps)
        for number in range(first + 1, len(self._steps)):
            before = self.history.checkpoints.get(number - 1)
            if not (self._steps[number].overlaps and before and before.preview is not None):
                return range(first, number)
        return range(first, len(self._steps))

    def _next_event(self, room: Room) -> Event | None:
        events = (self._event_of(number, room) for number in self._active())
        return next((event for event in events if event is not None), None)

    def _event_of(self, number: int, room: Room) -> Event | None:
        if self._is_waiting(number):
            return None
        history, step = self.history, self._steps[number]
        checkpoint = history.checkpoints.get(number)
        state = self._take_state(number, checkpoint)
        match step.strategy.ask(history, state, room):
            case Ask(requests, next_state, preview):
                text = json.dumps(self._adapters[number].dump_python(next_state))
                preview = preview or (checkpoint and checkpoint.preview)
                trials = history.next_trials(number, step.stage.of_trials, requests)
                return Asked(number, trials, Checkpoint(text, preview))
            case Wait(awaited):
                self._awaited[number] = list(awaited)
            case Done(output):
                # Steps finish in their order, and leave no trial open.
                unfinished = [trial for trial in history.open.values() if trial.step <= number]
                if number == len(history.steps) and not unfinished:
                    return Finished(number, step.stage, output)
                self._awaited[number] = unfinished
        self._parsed[number] = checkpoint, state
        return None

    def _is_waiting(self, number: int) -> bool:
        awaited = self._awaited.get(number, [])
        while awaited and awaited[-1].id not in self.history.open:
            awaited.pop()
        return bool(awaited)

    def _take_state(self, number: int, checkpoint: Checkpoint | None) -> Any:
        """A strategy always gets the state as it was stored, just as it would after a resume."""
        parsed_from, state = self._parsed.pop(number, (None, None))
        if checkpoint is None or checkpoint == parsed_from:
            return state
        return self._adapters[number].validate_python(json.loads(checkpoint.state))


@cache
def _adapter(state_type: Any) -> TypeAdapter[Any]:
    return TypeAdapter(state_type | None)
