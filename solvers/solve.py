"""One checked run of any solver."""

from collections.abc import Mapping
from dataclasses import replace

from shoptune.instances.model import Instance
from shoptune.solvers.checker import check
from shoptune.solvers.own_algorithm import Function, running_on
from shoptune.solvers.search import search
from shoptune.solvers.solution import Details, Solution, status_and_bound
from shoptune.solvers.task import Task


def solve(
    instance: Instance,
    task: Task,
    params: Mapping[str, object],
    seed: int,
    own: Function | None = None,
) -> Solution:
    """Run a task whose goals or ideal points are settled, and verify the schedule it gives.

    If its solver is a user's algorithm, `own` is that function.
    """
    instance = task.view(instance)
    complete = task.algorithm.complete(params)
    if not task.algorithm.suits(instance, task.objective):
        return _by_stand_in(instance, task.but(solver=complete["stand_in"], beta=None), seed)
    if task.algorithm.search is None:
        from shoptune.solvers.exact.solve import solve_exactly  # a slow import

        solution = solve_exactly(instance, task, complete, seed)
    else:
        algorithm = task.algorithm
        if algorithm.is_own:
            assert own is not None
            algorithm = running_on(algorithm, own, instance, seed)
        solution = search(instance, task, complete, seed, algorithm)
    check(instance, solution.schedule.records(), solution.schedule.objectives, task.former_mean)
    return solution


def _by_stand_in(instance: Instance, task: Task, seed: int) -> Solution:
    """Stored runs rest on the stand-ins' presets, so those must stay as they are."""
    solution = solve(instance, task, {"preset": "tuned"}, seed)
    if task.solver != "pso":
        return solution
    details: Details = {"status": "feasible", "bound": None}
    if task.objective == ("makespan",):
        details = status_and_bound(
            solution.schedule.objectives["makespan"], instance.load_bound, 0.0
        )
    return replace(solution, details=details | {"stand_in": "pso with its tuned preset"})
