"""Goals and ideal points that a task leaves open, estimated from preliminary runs."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from shoptune.instances.model import Instance
from shoptune.solvers.rules import signed, values_of
from shoptune.solvers.task import COMPROMISES, Task

GOAL_RUNS = 30
LONG_RUN_FACTOR = 5
LEAST_LONG_RUN = 50_000
USUAL_LONG_RUN = 200_000
# seraj-2009 calls an instance small up to these sizes.
SMALL_JOBS, SMALL_MACHINES = 6, 4

Changes = dict[str, Any]
Values = Mapping[str, float]


class Preliminary(NamedTuple):
    """Changes that make another task of one, to run `repeats` times with default parameters."""

    changes: Changes
    repeats: int


def is_open(task: Task) -> bool:
    """Whether the task's rule needs goals or ideal points that it does not give."""
    if task.decision == "lexicographic":
        return task.goals is None
    return task.decision in COMPROMISES and task.nadir is None


def preliminaries(task: Task) -> list[Preliminary]:
    """List the runs from which `references` completes an open task."""
    if task.decision == "lexicographic":
        repeats = task.reference_runs or (1 if task.solver == "exact" else GOAL_RUNS)
        by = {"solver": solver} if (solver := _reference_solver(task)) else {}
        return [Preliminary({"objective": [n], "rule": None} | by, repeats) for n in task.objective]
    if task.ideal and task.ideal_rule == "seraj":
        return []
    return long_runs(task, priority_orders(task))


def references(task: Task, instance: Instance, results: Sequence[Sequence[Values]]) -> Changes:
    """Return the fields that complete a task, given the objective values of its preliminaries."""
    if task.decision == "lexicographic":
        # As in palacios-2015, a goal is the worst result of the runs that pursued it alone.
        worst = [max(values_of(task, run)[k] for run in runs) for k, runs in enumerate(results)]
        return {"goals": signed(task, worst)}
    runs = [run for group in results for run in group]
    if task.ideal_rule == "payoff":
        return payoff_points(task, runs)
    ideal = list(task.ideal or payoff_points(task, runs)["ideal"])
    return {"ideal": ideal, "nadir": seraj_nadir(task, instance, ideal)}


def priority_orders(task: Task) -> list[Changes]:
    """Put each objective first in turn, with the others to break its ties."""
    if len(task.objective) == 1:
        return [{}]
    names, unused = list(task.objective), dict.fromkeys(["ideal", "nadir", "weights"])
    return [
        {"objective": [name, *names[:k], *names[k + 1 :]], "rule": "priority"} | unused
        for k, name in enumerate(names)
    ]


def long_runs(task: Task, variants: Sequence[Changes]) -> list[Preliminary]:
    """Give each variant of a task to the reference solver, or else to its own and to `pso`.

    A weak ideal point would satisfy the rule everywhere, so these runs get a larger budget.
    """
    solvers = [_reference_solver(task) or task.solver]
    if not _reference_solver(task) and task.solver not in ("exact", "pso", "auto", "anneal"):
        solvers.append("pso")
    return [
        Preliminary(variant | long_budget(task, solver), task.reference_runs or 1)
        for variant in variants
        for solver in solvers
    ]


def _reference_solver(task: Task) -> str | None:
    """A user's algorithm need not have defaults, so it sets no references."""
    return task.reference_solver or ("auto" if task.algorithm.is_own else None)


def long_budget(task: Task, solver: str) -> Changes:
    if solver == "exact":
        seconds = task.seconds if task.solver == "exact" else None
        return {"solver": solver, "seconds": seconds, "evaluations": None}
    usual = (
        max(LONG_RUN_FACTOR * task.evaluations, LEAST_LONG_RUN)
        if task.evaluations
        else USUAL_LONG_RUN
    )
    return {"solver": solver, "seconds": None, "evaluations": task.reference_evaluations or usual}


def payoff_points(task: Task, runs: Sequence[Values]) -> dict[str, list[float]]:
    """Take the best run for each objective: the ideal is their best, the nadir their worst."""
    points = np.array([values_of(task, run) for run in runs])
    table = points[[np.lexsort((*points.T[::-1], column))[0] for column in points.T]]
    ideal = table.min(axis=0) if task.ideal is None else np.array(signed(task, task.ideal))
    nadir = np.maximum(table.max(axis=0), ideal)
    return {"ideal": signed(task, ideal.tolist()), "nadir": signed(task, nadir.tolist())}


def seraj_nadir(task: Task, instance: Instance, ideal: Sequence[float]) -> list[float]:
    """Apply seraj-2009's rule: a margin on tardiness, and three or four times the completion."""
    margin = task.tardiness_factor * (instance.jobs + instance.machines)
    small = instance.jobs <= SMALL_JOBS and instance.machines <= SMALL_MACHINES
    return [
        value + margin if "tardiness" in name else value * (3 if small else 4)
        for name, value in zip(task.objective, ideal, strict=True)
    ]
