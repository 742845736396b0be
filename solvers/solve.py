"""One checked run of any solver."""

from collections.abc import Mapping

from shoptune.instances.model import Instance
from shoptune.solvers.checker import check
from shoptune.solvers.search import search
from shoptune.solvers.solution import Solution
from shoptune.solvers.task import Task


def solve(instance: Instance, task: Task, params: Mapping[str, object], seed: int) -> Solution:
    """Run a task whose goals or ideal points are settled, and verify the schedule it gives."""
    instance = task.view(instance)
    complete, method = task.algorithm.complete(params), search
    if not task.algorithm.suits(instance, task.objective):
        task = task.but(solver="pso")
        complete = task.algorithm.complete({"preset": "tuned"})
    if task.algorithm.search is None:
        from shoptune.solvers.exact.solve import solve_exactly as method
    solution = method(instance, task, complete, seed)
    check(instance, solution.schedule.records(), solution.schedule.objectives)
    return solution
