"""One checked run of any solver."""

from collections.abc import Mapping
from dataclasses import replace

from shoptune.instances.model import Instance
from shoptune.solvers.checker import check
from shoptune.solvers.search import search
from shoptune.solvers.solution import Solution
from shoptune.solvers.task import Task


def solve(instance: Instance, task: Task, params: Mapping[str, object], seed: int) -> Solution:
    """Run a task whose goals or ideal points are settled, and verify the schedule it gives."""
    instance = task.view(instance)
    complete = task.algorithm.complete(params)
    if not task.algorithm.suits(instance, task.objective):
        solution = solve(instance, task.but(solver="pso", beta=None), {"preset": "tuned"}, seed)
        return replace(solution, details={"stand_in": "pso with its tuned preset"})
    method = search
    if task.algorithm.search is None:
        from shoptune.solvers.exact.solve import solve_exactly as method
    solution = method(instance, task, complete, seed)
    check(instance, solution.schedule.records(), solution.schedule.objectives)
    return solution
