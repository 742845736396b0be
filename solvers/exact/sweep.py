"""A front by the TH method of noori-darvish-2011: a payoff table, then a sweep over γ and θ."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from shoptune.instances.model import Instance
from shoptune.solvers.exact.optimise import Effort, Solved, optimise
from shoptune.solvers.fronts import non_dominated
from shoptune.solvers.references import payoff_points, priority_orders
from shoptune.solvers.rules import values_of, verdict
from shoptune.solvers.solution import Schedule
from shoptune.solvers.task import Task

GAMMAS = tuple(tenths / 10 for tenths in range(11))
FAVOURED_WEIGHT = 0.7


def sweep(instance: Instance, task: Task, effort: Effort) -> tuple[list[Schedule], dict[str, Any]]:
    """Return the non-dominated schedules, with the payoff table and a row for each setting."""
    orders = priority_orders(task)
    ends = [
        optimise(instance, task.but(**order), effort.part(1 / (len(orders) + 1)))
        for order in orders
    ]
    points = payoff_points(task, [end.schedule.objectives for end in ends])
    points["nadir"] = list(task.nadir or points["nadir"])

    weightings, solved, rows = list(_weightings(len(orders))), list(ends), []
    for place, weights in enumerate(weightings):
        tasks = [task.but(rule="th", gamma=gamma, weights=weights, **points) for gamma in GAMMAS]
        solved += _bisect(instance, tasks, effort.part(1 / (len(weightings) - place)))
        for th in tasks:
            values = _values(task, max(solved, key=partial(_satisfaction, th)))
            rows.append({"gamma": th.gamma, "weights": weights} | values | verdict(th, values))

    front = np.array([values_of(task, each.schedule.objectives) for each in solved])
    statuses = {each.status for each in solved}
    return [solved[row].schedule for row in non_dominated(front)], points | {
        "status": "feasible" if "feasible" in statuses else max(statuses),
        "payoff": [list(_values(task, end).values()) for end in ends],
        "sweep": rows,
    }


def _bisect(instance: Instance, tasks: Sequence[Task], effort: Effort) -> list[Solved]:
    """Solve for enough values of γ to settle all.

    A schedule's satisfaction is linear in γ, so one that is best at two values is best between.
    """
    last = len(tasks) - 1
    solved = {place: optimise(instance, tasks[place], effort.part(0.4)) for place in (0, last)}
    spans = [(0, last)]
    while spans:
        low, high = spans.pop()
        ours, theirs = (_satisfaction(tasks[high], solved[place]) for place in (low, high))
        if high - low > 1 and ours < theirs - 1e-9:
            middle = (low + high) // 2
            solved[middle] = optimise(instance, tasks[middle], effort.part(0.4))
            spans += [(low, middle), (middle, high)]
    return list(solved.values())


def _satisfaction(task: Task, solved: Solved) -> float:
    return verdict(task, solved.schedule.objectives)["satisfaction"]


def _values(task: Task, solved: Solved) -> dict[str, float]:
    return {name: solved.schedule.objectives[name] for name in task.objective}


def _weightings(count: int) -> Iterator[list[float]]:
    """Yield equal weights, and then 0.7 for each objective in turn."""
    yield [1 / count] * count
    rest = round((1 - FAVOURED_WEIGHT) / (count - 1), 9)
    for favoured in range(count):
        yield [FAVOURED_WEIGHT if k == favoured else rest for k in range(count)]
