"""Budgets in time, as the number of runs that they allow at the pace so far."""

import math

from shoptune.pipelines.inputs.schema import Budget
from shoptune.tuning.core.history import History
from shoptune.tuning.core.stages import TUNING
from shoptune.tuning.core.strategy import Room

# What is assumed of a budget in time until a first run has shown the pace.
UNKNOWN = 10**9


def runs_allowed(budget: Budget, history: History, room: Room) -> int:
    """Estimate how many runs the tuning stages may make in all."""
    limits = [budget.runs or UNKNOWN]
    for allowed, used in (
        (budget.seconds, room.seconds),
        (budget.target_seconds, history.target_seconds),
    ):
        if allowed and history.tuning_runs:
            limits.append(math.floor(history.tuning_runs * allowed / max(used, 1e-6)))
    return min(limits)


def runs_before(step: int, history: History) -> int:
    """Count the tuning runs of earlier steps. A design under way counts with all that it plans."""
    counts = []
    for number in range(step):
        trials, checkpoint = history.trials_of(number), history.checkpoints.get(number)
        if checkpoint:
            counts.append(checkpoint.preview["runs"])
        elif trials and trials[0].stage in TUNING:
            counts.append(len(trials))
    return sum(counts)
