"""Budgets in time or steps, as the number of runs that they allow."""

import math

from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.study import Study
from shoptune.tuning.core.history import History
from shoptune.tuning.core.stages import TUNING
from shoptune.tuning.core.strategy import Room

# What is assumed of a budget in time until a first run has shown the pace.
UNKNOWN = 10**9


def runs_allowed(budget: Budget, history: History, room: Room) -> int:
    """Estimate how many runs the tuning stages may make in all, leaving their steps aside."""
    limits = [budget.runs or UNKNOWN]
    for allowed, used in (
        (budget.seconds, room.seconds),
        (budget.target_seconds, history.target_seconds),
    ):
        if allowed and history.tuning_runs:
            limits.append(math.floor(history.tuning_runs * allowed / max(used, 1e-6)))
    return min(limits)


def full_runs_left(study: Study, budget: Budget, step: int, history: History) -> float | None:
    """Return what earlier steps have left of a budget in steps, as so many full runs."""
    if not (budget.steps and (length := study.target.anytime.steps)):
        return None
    earlier = (run.outcome.steps for run in history.in_order(TUNING, before=step))
    saved = sum(length - steps for steps in earlier if steps is not None)
    return max((budget.steps + saved) / length - runs_before(step, history), 0)


def runs_left(study: Study, budget: Budget, step: int, history: History, room: Room) -> int:
    """Return how many full runs a step may make."""
    by_runs = runs_allowed(budget, history, room) - runs_before(step, history)
    by_steps = full_runs_left(study, budget, step, history)
    return by_runs if by_steps is None else min(by_runs, math.floor(by_steps + 1e-9))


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


def too_small(study: Study, budget: Budget) -> str:
    """Begin a message with the key that limits a budget."""
    key = "runs" if study.full_runs(budget) == budget.runs else "steps"
    return f"budget.{key}: {getattr(budget, key):.10g} is too small"


def in_unit_of(study: Study, budget: Budget, runs: int) -> str:
    """Give so many full runs as a value of that key."""
    length = 1 if study.full_runs(budget) == budget.runs else study.target.anytime.steps or 1
    return f"{runs * length:.10g}"
