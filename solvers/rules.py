"""Decision rules: how several objectives become one choice."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from shoptune.solvers.kernels.jit import Floats
from shoptune.solvers.kernels.scores import Aim, compromise, membership
from shoptune.solvers.objectives import OBJECTIVES
from shoptune.solvers.task import COMPROMISES, Task


def aim_of(task: Task) -> Aim:
    """Put a task's objectives and rule into the form that kernels take."""
    weights = np.array(task.weights or [1.0] * len(task.objective))
    least_share, mean_share = shares(task)
    return Aim(
        objectives=np.array([list(OBJECTIVES).index(name) for name in task.objective]),
        goals=_minimised(task, task.goals, otherwise=-np.inf),
        ideal=_minimised(task, task.ideal, otherwise=0.0),
        nadir=_minimised(task, task.nadir, otherwise=0.0),
        weights=weights / weights.sum(),
        least_share=least_share,
        mean_share=mean_share,
        seeks_front=task.decision == "pareto",
    )


def shares(task: Task) -> tuple[float, float]:
    """Write a fuzzy rule as a min(μ) + b Σ θ μ, and return a and b.

    max-min is min(μ), LH adds δ Σ θ μ to it, and TH is γ min(μ) + (1 - γ) Σ θ μ. MW maximises
    γ λ + (1 - γ) Σ θ λ_k with λ + λ_k ≤ μ_k, whose best λ is min(μ) if γ > 1/2 and else 0.
    """
    return {
        "max-min": (1.0, 0.0),
        "lh": (1.0, task.augmentation),
        "mw": (max(0.0, 2 * task.gamma - 1), 1 - task.gamma),
        "th": (task.gamma, 1 - task.gamma),
    }.get(task.decision or "", (0.0, 0.0))


def values_of(task: Task, objectives: Mapping[str, float]) -> Floats:
    """Pick a task's objectives out of a schedule's, each signed so that lower is better."""
    return np.array(signed(task, (objectives[name] for name in task.objective)))


def verdict(task: Task, objectives: Mapping[str, float]) -> dict[str, float]:
    """Return what the task's rule makes of a schedule's objective values."""
    if task.decision in COMPROMISES:
        aim, values = aim_of(task), values_of(task, objectives)
        least = min(map(membership, values, aim.ideal, aim.nadir))
        return {
            "lambda": float(min(max(least, 0.0), 1.0)),
            "satisfaction": compromise(aim, values, 0.0, 1.0),
        }
    if task.goals:
        return {"goal_distance": goal_distance(task, objectives)}
    return {}


def goal_distance(task: Task, objectives: Mapping[str, float]) -> float:
    """Measure a run as section 5.1 of palacios-2015 does: d2 if goal 1 is met, else 1 + d1.

    A distance is the excess over the goal as a share of the larger of value and goal, so it lies
    between 0 and 1. With more than two goals, each later one adds another 1.
    """
    values, goals = values_of(task, objectives), aim_of(task).goals
    for place, (value, goal) in enumerate(zip(values, goals, strict=True), 1):
        if value > goal:
            return float(len(values) - place + (value - goal) / max(abs(value), abs(goal)))
    return 0.0


def signed(task: Task, values: Iterable[float]) -> list[float]:
    """Turn the sign of each maximised objective's value. Doing so twice gives the values back."""
    pairs = zip(task.objectives, values, strict=True)
    return [float(objective.sign * value + 0.0) for objective, value in pairs]


def _minimised(task: Task, values: Sequence[float] | None, *, otherwise: float) -> Floats:
    return np.array([otherwise] * len(task.objective) if values is None else signed(task, values))
