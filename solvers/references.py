"""Goals that a task leaves open, estimated from preliminary runs."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from shoptune.solvers.task import Task

GOAL_RUNS = 30

Results = Sequence[Mapping[str, float]]


class Preliminary(NamedTuple):
    """Changes that make another task of one, to run `repeats` times with default parameters."""

    changes: dict[str, Any]
    repeats: int


def preliminaries(task: Task) -> list[Preliminary]:
    """List the runs that must come before a task, if any: one entry for each objective."""
    if task.decision != "lexicographic" or task.goals:
        return []
    repeats = task.reference_runs or GOAL_RUNS
    return [Preliminary({"objective": [name], "rule": None}, repeats) for name in task.objective]


def references(task: Task, results: Sequence[Results]) -> dict[str, list[float]]:
    """Return the fields that complete a task, given the objective values of its preliminaries.

    As in palacios-2015, a goal is the worst result of the runs that pursued it alone.
    """
    goals = [
        objective.sign * max(objective.sign * run[objective.name] for run in runs)
        for objective, runs in zip(task.objectives, results, strict=True)
    ]
    return {"goals": goals}
