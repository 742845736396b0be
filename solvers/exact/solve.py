"""The exact solver's entry."""

import time
from collections.abc import Mapping

import numpy as np

from shoptune.instances.model import Instance
from shoptune.solvers.exact import DEFAULT_SECONDS
from shoptune.solvers.exact.optimise import Effort, optimise
from shoptune.solvers.exact.sweep import sweep
from shoptune.solvers.fronts import balanced_member
from shoptune.solvers.parameters import Value
from shoptune.solvers.rules import values_of
from shoptune.solvers.solution import Solution
from shoptune.solvers.task import Task


def solve_exactly(
    instance: Instance, task: Task, params: Mapping[str, Value], seed: int
) -> Solution:
    """Solve within the task's seconds. The details tell the status and the bound."""
    began = time.perf_counter()
    effort = Effort(began + (task.seconds or DEFAULT_SECONDS), int(params["threads"]), seed % 2**31)
    if task.decision == "pareto":
        front, details = sweep(instance, task, effort)
        schedule = front[balanced_member(np.array([values_of(task, s.objectives) for s in front]))]
    else:
        schedule, status, bound = optimise(instance, task, effort)
        front, details = [schedule] if task.decision else [], {"status": status, "bound": bound}
    seconds = time.perf_counter() - began
    return Solution(schedule=schedule, front=front, details=details, evaluations=0, seconds=seconds)
