"""Running a heuristic: its kernel works in one thread while another watches the clock."""

import inspect
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

import numpy as np

from shoptune.instances.model import Instance
from shoptune.solvers.algorithm import Algorithm
from shoptune.solvers.decoding import buffered_schedule, new_run, schedule_of
from shoptune.solvers.errors import ScheduleError
from shoptune.solvers.fronts import balanced_member
from shoptune.solvers.kernels.jit import compile_for
from shoptune.solvers.kernels.population import Population
from shoptune.solvers.kernels.run import Run
from shoptune.solvers.parameters import Value
from shoptune.solvers.rules import values_of
from shoptune.solvers.solution import Curves, Details, Schedule, Solution
from shoptune.solvers.task import Task

TICK = 0.002


def search(
    instance: Instance, task: Task, params: Mapping[str, Value], seed: int, algorithm: Algorithm
) -> Solution:
    run = new_run(instance, task, {} if algorithm.is_own else params, seed)
    assert algorithm.search is not None
    arguments = _arguments(algorithm, params)
    if algorithm.compile:
        algorithm.compile(run)
    else:
        compile_for(algorithm.search, run, *arguments.values())
    details, seconds = _supervise(partial(algorithm.search, run, **arguments), run, task.seconds)

    def schedule_in(population: Population, member: int) -> Schedule:
        if algorithm.decode is None:
            return schedule_of(instance, run, population.orders[member])
        algorithm.decode(run, population, member)
        schedule = buffered_schedule(instance, run.shop, run.terms, run.buffer)
        if not np.allclose(values_of(task, schedule.objectives), population.values[member]):
            raise ScheduleError("the search has judged a schedule wrongly")
        return schedule

    members, size = run.front.members, run.front.size[0]
    rows = np.lexsort(members.values[:size].T[::-1])
    front = [schedule_in(members, row) for row in rows]
    if task.decision == "pareto":
        schedule = front[balanced_member(members.values[rows])]
    else:
        schedule = schedule_in(run.best, 0)
    return Solution(
        schedule=schedule,
        front=front,
        curves=_curves(task, run),
        details=details or {},
        evaluations=int(run.evaluations[0]),
        seconds=seconds,
    )


def _arguments(algorithm: Algorithm, params: Mapping[str, Value]) -> dict[str, Value]:
    """Pick the parameters that a search names, or all if it takes any keywords."""
    if algorithm.is_own:
        return dict(params)
    assert algorithm.search is not None
    _, *taken = inspect.signature(algorithm.search).parameters.values()
    takes_any = any(each.kind is each.VAR_KEYWORD for each in taken)
    names = list(params) if takes_any else [each.name for each in taken]
    return {name: algorithm.parameters[name].encoded(params[name]) for name in names}


def _supervise(
    work: Callable[[], Details | None], run: Run, limit: float | None
) -> tuple[Details | None, float]:
    """Run a kernel, keep its clock up, and stop it on Ctrl-C. Also returns its seconds."""
    began = time.perf_counter()
    with ThreadPoolExecutor(1) as thread:
        try:
            future = thread.submit(work)
            while not wait([future], timeout=TICK if limit else 0.1).done:
                if limit:
                    run.clock[0] = (time.perf_counter() - began) / limit
        finally:
            run.clock[0] = 1
    return future.result(), time.perf_counter() - began


def _curves(task: Task, run: Run) -> Curves:
    points = run.curve[run.curve[:, 0] > 0].tolist()
    if points[-1][0] < run.evaluations[0]:
        points.append([run.evaluations[0], *points[-1][1:]])
    # Under the Pareto rule the best solution is merely the front's end on the first objective.
    objectives = task.objectives[:1] if task.decision == "pareto" else task.objectives
    return {
        objective.name: [(int(point[0]), objective.sign * point[column] + 0.0) for point in points]
        for column, objective in enumerate(objectives, 1)
    }
