"""The keyword arguments with which `solve` and `compare` say what a built-in solver must do."""

from collections.abc import Sequence
from typing import TypedDict


class RuleOptions(TypedDict, total=False):
    """The keys of a study's `target` that weigh objectives and score runs. None means unset."""

    rule: str | None
    goals: Sequence[float] | None
    ideal: Sequence[float] | None
    nadir: Sequence[float] | None
    weights: Sequence[float] | None
    gamma: float | None
    augmentation: float | None
    beta: float | None
    ideal_rule: str | None
    tardiness_factor: float | None
    reference_solver: str | None
    reference_evaluations: int | None
    reference_runs: int | None
    score: str | None
    reference: float | None
    reference_front: Sequence[Sequence[float]] | None
    time_limit: float | None


class TaskOptions(RuleOptions, total=False):
    """The keys of `RuleOptions`, with the objectives and the budget."""

    objective: str | Sequence[str] | None
    evaluations: int | None
    seconds: float | None
