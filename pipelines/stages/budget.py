"""Budgets in time, as the number of runs that they allow at the pace so far."""

import math

from shoptune.pipelines.execution.executor import StudyExecutor
from shoptune.pipelines.inputs.schema import Budget

# What is assumed of a budget in time until a first run has shown the pace.
UNKNOWN = 10**9


def runs_allowed(budget: Budget, executor: StudyExecutor) -> int:
    """Estimate how many runs the tuning stages may make in all."""
    limits = [budget.runs or UNKNOWN]
    if budget.is_timed:
        runs, target_seconds = executor.ledger.tuning_work()
        for allowed, used in (
            (budget.seconds, executor.tuning_seconds()),
            (budget.target_seconds, target_seconds),
        ):
            if allowed and runs:
                limits.append(math.floor(runs * allowed / max(used, 1e-6)))
    executor.progress.expect_tuning(min(limits))
    return min(limits)
