"""The outcomes that several kinds of target give alike."""

import math
from dataclasses import replace

from shoptune.tuning.evaluation.outcome import Outcome, Status


def finished(cost: float, metrics: dict[str, float]) -> Outcome:
    if not math.isfinite(cost):
        return Outcome(status=Status.FAILED, error=f"the cost is {cost}", metrics=metrics)
    return Outcome(cost=cost, metrics=metrics)


def timed_out(outcome: Outcome, limit: float) -> Outcome:
    """Mark a run that has reached the time limit, although nobody had to stop it."""
    reason = f"reached the time limit of {limit:g} s"
    return replace(outcome, status=Status.TIMEOUT, cost=None, error=reason)


def cut_short(outcome: Outcome, bound: float, limit: float, limit_name: str) -> Outcome:
    """Mark a run that has reached its bound: as capped, or as timed out if that is the limit."""
    if bound < limit:
        return replace(outcome, status=Status.CAPPED, cost=bound, error=None)
    cost = max(outcome.cost or 0, limit)
    reason = f"reached {limit_name}, {limit:g}"
    return replace(outcome, status=Status.TIMEOUT, cost=cost, error=reason)
