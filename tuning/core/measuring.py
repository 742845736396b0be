"""For strategies that are a calculation on some runs, such as a design or a test.

Such a strategy reads the runs that it needs as if they were there. Where some are missing, they
are asked for, and the calculation starts again once they have ended.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar

from shoptune.tuning.core.history import History
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.strategy import Ask, Done, Reply, Room, State, Wait
from shoptune.tuning.core.trial import Request, Run, Trial
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import RunKey
from shoptune.tuning.evaluation.outcome import Outcome
from shoptune.tuning.space.space import Config

Owner = TypeVar("Owner")
AskMethod = Callable[[Owner, History, State | None, Room], Reply[State]]


@dataclass
class MissingRunsError(Exception):
    """Runs are needed that nobody has asked for, or whose trials are still open."""

    requests: list[Request]
    open: list[Trial]


def missing_runs(
    history: History, configs: Sequence[Config], blocks: Sequence[Block]
) -> list[Request]:
    """Return the requests that `outcomes_of` would lead to."""
    try:
        outcomes_of(history, configs, blocks)
    except MissingRunsError as missing:
        return missing.requests
    return []


def outcomes_of(
    history: History, configs: Sequence[Config], blocks: Sequence[Block]
) -> list[list[Outcome]]:
    """Return a row of outcomes for each configuration. The runs of any step serve.

    Raises:
        MissingRunsError: Some runs are lacking. `asks_for_missing_runs` deals with that.
    """
    found = outcomes_at(history, [(config, block) for block in blocks for config in configs])
    return [[found[config, block] for block in blocks] for config in configs]


def outcomes_at(history: History, keys: Sequence[RunKey]) -> dict[RunKey, Outcome]:
    """Return the outcomes for any pairs of a configuration and a block, as `outcomes_of` does."""
    wanted = dict.fromkeys(keys)
    trials = {
        trial.key: trial
        for trial in history.trials
        if trial.key in wanted and _is_a_measurement(history, trial)
    }
    runs = {key: run for key, trial in trials.items() if (run := history.run_of(trial))}
    if len(runs) < len(wanted):
        raise MissingRunsError(
            [Request(*key) for key in wanted if key not in trials],
            [trial for key, trial in trials.items() if key not in runs],
        )
    return {key: run.outcome for key, run in runs.items()}


def runs_on(history: History, configs: Sequence[int], blocks: Sequence[Block]) -> list[Run]:
    """Return the runs that `outcomes_of` has taken for some configurations, given by number."""
    wanted = set(blocks)
    full = (run for run in history.runs_of(configs) if not run.outcome.status.is_partial)
    return list({run.trial.key: run for run in full if run.trial.block in wanted}.values())


def asks_for_missing_runs(ask: AskMethod[Owner, State]) -> AskMethod[Owner, State]:
    """Let a strategy's method `ask` use `outcomes_of`."""

    @wraps(ask)
    def guarded(self: Owner, history: History, state: State | None, room: Room) -> Reply[State]:
        try:
            return ask(self, history, state, room)
        except MissingRunsError as missing:
            return Ask(missing.requests, state) if missing.requests else Wait(missing.open)

    return guarded


@dataclass(frozen=True)
class Calculation:
    """The strategy whose output is a function of the history, and which so needs no state."""

    output: Callable[[History], Any]
    state_type = bool

    @asks_for_missing_runs
    def ask(self, history: History, state: bool | None, room: Room) -> Reply[bool]:
        return Done(self.output(history))


def _is_a_measurement(history: History, trial: Trial) -> bool:
    """Runs that were cut short measure nothing, and a run for a reference has another task."""
    run = history.run_of(trial)
    return trial.stage is not Stage.REFERENCES and not (run and run.outcome.status.is_partial)
