"""Workers on a simulated clock, and shoptune's search on them."""

import heapq
from types import SimpleNamespace

from shoptune.tuning.core.history import History
from shoptune.tuning.core.loop import run_to_end
from shoptune.tuning.core.scheduler import Scheduler
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.strategy import Step
from shoptune.tuning.evaluation.aggregation import Aggregation
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.search.model.evidence import Goal
from shoptune.tuning.search.race.race import Race
from shoptune.tuning.search.race.settings import SearchSettings

PLANNING_SECONDS = 0.15


class SimulatedCluster:
    """A back end whose workers take trials from one queue. `run(trial)` gives an outcome."""

    def __init__(self, run, workers=1):
        self.slots, self.now, self.busy_seconds = workers, 0.0, 0.0
        self._run, self._free_at, self._ends = run, [0.0] * workers, []

    @property
    def busy_share(self):
        return self.busy_seconds / (self.now * self.slots)

    def submit(self, trials):
        self.now += PLANNING_SECONDS if trials else 0
        for trial in trials:
            outcome = self._run(trial)
            end = max(self.now, self._free_at[0]) + outcome.seconds
            heapq.heapreplace(self._free_at, end)
            heapq.heappush(self._ends, (end, trial.id, trial, outcome))
            self.busy_seconds += outcome.seconds

    def poll(self, *, wait):
        if wait:
            self.now = max(self.now, self._ends[0][0])
        ended = []
        while self._ends and self._ends[0][0] <= self.now:
            ended.append(heapq.heappop(self._ends)[2:])
        return ended


def outcome_of(cost, seconds=0.0):
    """Take None for a failure."""
    status = Status.FAILED if cost is None else Status.OK
    return Outcome(status=status, cost=cost, seconds=seconds)


def race_step(space, blocks, *, runs, seed=1, aggregation=None, starts=(), **settings):
    goal = Goal(
        lambda run: float("inf") if run.cost is None else run.cost, aggregation or Aggregation()
    )
    options = SearchSettings(**settings)
    race = Race(space, blocks, goal, runs=runs, seed=seed, settings=options, starts=starts)
    return Step(Stage.SEARCH, race)


def search(backend, space, blocks, **options):
    """Return the `ranking`, `hyperparameters`, `table` and `trials` of a search alone."""
    history = History()
    run_to_end(Scheduler([race_step(space, blocks, **options)], history), backend)
    found = history.steps[0].output
    return SimpleNamespace(**found._asdict(), table=found.table, trials=history.trials)
