"""The scheduler, with strategies that are as small as can be."""

import pytest

from shoptune.tuning.core.history import History
from shoptune.tuning.core.measuring import Calculation, outcomes_of
from shoptune.tuning.core.scheduler import Scheduler
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.strategy import Ask, Done, Room, Step
from shoptune.tuning.core.trial import Request
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.space.space import Config

A, B = Config({"x": 1}), Config({"x": 2})
BLOCK = Block("a", 1)


def measuring(*configs):
    return Calculation(lambda history: {"rows": len(outcomes_of(history, configs, [BLOCK]))})


class Previewing:
    state_type = bool

    def ask(self, history, asked, room):
        return Done({}) if asked else Ask([Request(A, BLOCK)], True, preview={"known": 1})


def told(scheduler, trials, **outcome):
    scheduler.tell([(trial, Outcome(**outcome or {"cost": 1})) for trial in trials])


def test_a_step_takes_over_the_runs_of_an_earlier_one():
    steps = [Step(Stage.SEARCH, measuring(A)), Step(Stage.CONFIRM, measuring(A, B))]
    scheduler = Scheduler(steps, History())
    while trials := scheduler.ask(Room()):
        told(scheduler, trials)
    made = [(trial.stage, trial.config) for trial in scheduler.history.trials]
    assert (scheduler.done, made) == (True, [("search", A), ("confirm", B)])


def test_a_capped_run_is_no_measurement_and_a_lost_one_is_no_run():
    scheduler = Scheduler([Step(Stage.CONFIRM, measuring(A))], History())
    told(scheduler, scheduler.ask(Room()), status=Status.CAPPED, cost=1)
    told(scheduler, second := scheduler.ask(Room()), status=Status.LOST)
    assert (scheduler.ask(Room()), list(scheduler.history.open.values())) == ([], second)
    told(scheduler, second)
    assert (scheduler.ask(Room()), scheduler.done, len(scheduler.history.runs)) == ([], True, 2)


@pytest.mark.parametrize("overlaps", [True, False])
def test_a_step_may_begin_early_but_finishes_in_its_turn(overlaps):
    steps = [Step(Stage.SEARCH, Previewing()), Step(Stage.CONFIRM, measuring(B), overlaps)]
    scheduler = Scheduler(steps, History())
    first, early = scheduler.ask(Room()), scheduler.ask(Room())
    told(scheduler, early)
    assert (len(early), scheduler.ask(Room()), scheduler.history.steps) == (overlaps, [], [])
    told(scheduler, first)
    told(scheduler, scheduler.ask(Room()))
    scheduler.ask(Room())
    assert [step.stage for step in scheduler.history.steps] == ["search", "confirm"]
