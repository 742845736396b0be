"""The search: a sampler proposes, and configurations are raced on shared blocks.

Rounds take most of the budget. Its end goes to a final race among the best, from which the changes
that are not shown to matter have been taken out. With several objectives it goes to the front.
"""

from collections.abc import Callable, Sequence

from shoptune.tuning.core.history import History
from shoptune.tuning.core.strategy import Ask, Reply, Room, Wait
from shoptune.tuning.evaluation.blocks import Blocks
from shoptune.tuning.search.model.evidence import Goal
from shoptune.tuning.search.model.threads import one_thread
from shoptune.tuning.search.propose.default_sampler import DefaultProposer
from shoptune.tuning.search.propose.proposer import Proposer
from shoptune.tuning.search.race import final_race, front_race, rounds, seed_check
from shoptune.tuning.search.race.context import RaceContext
from shoptune.tuning.search.race.settings import DEFAULT_SAMPLER, SearchSettings
from shoptune.tuning.search.race.state import Phase, RaceState, Reading
from shoptune.tuning.search.race.views import Asynchronous, InOrder, View
from shoptune.tuning.space.expressions import Values
from shoptune.tuning.space.learnt_space import LearntSpace
from shoptune.tuning.space.space import Config, Space

PHASES: dict[Phase, Callable[[RaceContext], Reply[RaceState]]] = {
    Phase.PLAN_ROUND: rounds.plan_round,
    Phase.TIME_INCUMBENTS: rounds.time_incumbents,
    Phase.START_CHALLENGERS: rounds.start_challengers,
    Phase.SETTLE_SEEDS: seed_check.settle_seeds,
    Phase.REPEAT_LEADERS: seed_check.repeat_leaders,
    Phase.CHOOSE_FINALISTS: final_race.choose_finalists,
    Phase.START_FINAL_ROUND: final_race.start_final_round,
    Phase.HALVE_FINALISTS: final_race.halve_finalists,
    Phase.SPEND_REST: final_race.spend_rest,
    Phase.FINISH: final_race.finish,
}
FRONT_PHASES = PHASES | {
    Phase.CHOOSE_FINALISTS: front_race.check_front,
    Phase.FINISH: front_race.finish,
}


class Race:
    """A strategy whose output is a `SearchResult`.

    Args:
        runs: How many it may make. A budget in time is a function that estimates them.
        steps: Its budget in steps, as so many full runs, if it has one.
        step: Its number in the study. It learns from the tuning runs of earlier steps too.
        starts: Configurations that the first round must have.
        defaults: Those of the parameters that the runs will ask for, and the space lacks.
    """

    state_type = RaceState

    def __init__(
        self,
        space: Space,
        blocks: Blocks,
        goal: Goal,
        *,
        runs: int | Callable[[History, Room], int],
        steps: float | None = None,
        seed: int,
        step: int = 0,
        settings: SearchSettings,
        starts: Sequence[Config] = (),
        defaults: Values | None = None,
    ) -> None:
        self._blocks, self._goal, self._runs, self._steps = blocks, goal, runs, steps
        self._seed, self._step, self._settings, self._starts = seed, step, settings, starts
        self._learnt = LearntSpace(space, defaults)
        self._proposer = _proposer(space, settings, seed)
        self._view: View | None = None

    def ask(self, history: History, state: RaceState | None, room: Room) -> Reply[RaceState]:
        if state is None:
            return self._begin(history)
        view = self._view_of(history, state)
        allowance = self._runs(history, room) if callable(self._runs) else self._runs
        most_unread = int(self._settings.unread_share * min(allowance, self._steps or allowance))
        race = RaceContext(
            history=history,
            state=state,
            view=view,
            settings=self._settings,
            proposer=self._proposer,
            blocks=self._blocks,
            seed=self._seed,
            runs_allowed=allowance,
            steps_allowed=self._steps,
            asked=len(history.trials_of(self._step)),
            free=min(room.free, most_unread - view.unread),
        )
        with one_thread():
            return (FRONT_PHASES if self._goal.further else PHASES)[state.phase](race)

    def _begin(self, history: History) -> Ask[RaceState] | Wait:
        """Take over the trials that the step has already, and leave their blocks behind."""
        trials = history.trials_of(self._step)
        if any(trial.id in history.open for trial in trials):
            return Wait(trials)
        reading = Reading(read=[(trials[0].id, trials[-1].id + 1)] if trials else [])
        used = len({trial.block for trial in trials})
        used += -used % self._blocks.group_size
        return Ask([], RaceState(list(self._starts), reading=reading, used_blocks=used))

    def _view_of(self, history: History, state: RaceState) -> View:
        if self._view is None:
            kind = Asynchronous if self._settings.asynchronous else InOrder
            self._view = kind(history, self._step, self._goal, self._learnt)
        self._view.update(state.reading)
        self._view.table.merge_seeds(state.seeds.ignored)
        return self._view


def _proposer(space: Space, settings: SearchSettings, seed: int) -> Proposer:
    if settings.sampler == DEFAULT_SAMPLER:
        return DefaultProposer(seed, settings.default_sampler)
    from shoptune.tuning.search.propose.optuna_proposer import OptunaProposer  # a slow import

    return OptunaProposer(space, settings.sampler, settings.sampler_options, seed)
