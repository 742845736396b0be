"""One checked run of any solver."""

from collections.abc import Mapping
from dataclasses import replace

from shoptune.instances.model import Instance
from shoptune.solvers.checker import check
from shoptune.solvers.search import search
from shoptune.solvers.solution import Details, Solution, status_and_bound
from shoptune.solvers.task import Task


def solve(instance: Instance, task: Task, params: Mapping[str, object], seed: int) -> Solution:
    """Run a task whose goals or ideal points are settled, and verify the schedule it gives."""
    instance = task.view(instance)
    complete = task.algorithm.complete(params)
    if not task.algorithm.suits(instance, task.objective):
        solution = solve(instance, task.but(solver="pso", beta=None), {"preset": "tuned"}, seed)
        details: Details = {"status": "feasible", "bound": None}
        if task.objective == ("makespan",):
            details = status_and_bound(
                solution.schedule.objectives["makespan"], instance.load_bound, 0.0
            )
        # Stored runs rest on this preset, so it must stay as it is.
        return replace(solution, details=details | {"stand_in": "pso with its tuned preset"})
    method = search
    if task.algorithm.search is None:
        from shoptune.solvers.exact.solve import solve_exactly as method
    solution = method(instance, task, complete, seed)
    check(instance, solution.schedule.records(), solution.schedule.objectives)
    return solution
