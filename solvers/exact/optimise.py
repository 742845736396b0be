"""Solving the model for one rule, by minimising one quantity after another."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from shoptune.instances.model import Instance
from shoptune.solvers.decoding import buffered_schedule
from shoptune.solvers.errors import SolverError
from shoptune.solvers.exact.goals import Goals, Quantity
from shoptune.solvers.exact.shop_model import ShopModel
from shoptune.solvers.kernels.decoders import NON_DELAY, decode, follow
from shoptune.solvers.kernels.measures import Terms, terms_of
from shoptune.solvers.kernels.shop import empty_buffer, shop_of
from shoptune.solvers.rules import aim_of
from shoptune.solvers.solution import Schedule
from shoptune.solvers.task import COMPROMISES, Task

# Beyond this, the binaries that help to prove sums of completions cost more than they give.
MAX_OPERATIONS_FOR_BINARIES = 200


@dataclass(frozen=True)
class Effort:
    deadline: float
    threads: int
    seed: int

    def part(self, share: float) -> "Effort":
        """Return an effort that may use this share of the time left."""
        now = time.perf_counter()
        return replace(self, deadline=now + share * (self.deadline - now))


class Solved(NamedTuple):
    """A schedule, whether it is proven best, and a bound on what the rule puts first."""

    schedule: Schedule
    status: str
    bound: float | None


def optimise(instance: Instance, task: Task, effort: Effort) -> Solved:
    """Minimise what the rule asks for, and then break ties by each objective in turn."""
    model, aim = ShopModel(instance), aim_of(task)
    terms = terms_of(instance, shop_of(instance), task.former_mean)
    goals = Goals(model, task.objective, terms.operations)
    has_sums = task.objective != ("makespan",)
    if has_sums and len(model.operations) <= MAX_OPERATIONS_FOR_BINARIES:
        model.add_binaries()
    decisive = goals.objectives
    if task.decision in COMPROMISES:
        decisive = [goals.dissatisfaction(aim)]
    elif task.goals:
        decisive = goals.excesses(aim.goals)
    steps = decisive if decisive is goals.objectives else decisive + goals.objectives

    found, proven, bound = None, True, None
    for place, quantity in enumerate(steps):
        solver, status = _minimise(model, quantity, effort, relax=has_sums)
        if place < len(decisive):
            proven &= status == cp_model.OPTIMAL
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            break
        found = solver
        bound = _bound(solver, quantity) if place == 0 else bound
        _hold(model, quantity, solver)

    if bound is not None and not task.goals:
        bound *= -1 if task.decision in COMPROMISES else task.objectives[0].sign
    status_word = (
        "feasible" if not proven else "optimal" if goals.lossless else "optimal after rounding"
    )
    return Solved(_schedule(model, terms, found, goals.may_idle), status_word, bound)


def _minimise(
    model: ShopModel, quantity: Quantity, effort: Effort, *, relax: bool
) -> tuple[cp_model.CpSolver, cp_model.CpSolverStatus]:
    """Linear relaxations bound sums well, and only slow the proof of a makespan."""
    solver = cp_model.CpSolver()
    settings = solver.parameters
    settings.max_time_in_seconds = max(effort.deadline - time.perf_counter(), 0.0)
    settings.num_workers, settings.random_seed = effort.threads, effort.seed
    settings.linearization_level = 2 if relax else 0
    settings.catch_sigint_signal = False
    model.cp.minimize(quantity.expression)
    with ThreadPoolExecutor(1) as thread:  # leaves this thread free to hear Ctrl-C
        try:
            status = thread.submit(solver.solve, model.cp).result()
        finally:
            solver.stop_search()
    if status in (cp_model.MODEL_INVALID, cp_model.INFEASIBLE):
        raise SolverError(f"exact cannot model numbers this large: {model.cp.validate()[:200]}")
    return solver, status


def _bound(solver: cp_model.CpSolver, quantity: Quantity) -> float:
    """Lower the model's bound by as much as rounding may have raised it, but not through 0."""
    rounded: float = solver.best_objective_bound / quantity.unit
    allowing = float(rounded - quantity.error)
    return max(allowing, 0.0) if rounded >= 0 else allowing


def _hold(model: ShopModel, quantity: Quantity, solver: cp_model.CpSolver) -> None:
    """Keep a quantity at the value found, and start the next solve from that solution."""
    model.cp.add(quantity.expression <= solver.value(quantity.expression))
    model.cp.clear_hints()  # type: ignore[no-untyped-call]
    for index, value in enumerate(solver.response_proto.solution):
        model.cp.add_hint(model.cp.get_int_var_from_proto_index(index), value)


def _schedule(
    model: ShopModel, terms: Terms, solver: cp_model.CpSolver | None, may_idle: bool
) -> Schedule:
    """Time the solver's order again in the instance's own numbers, or without one, any order."""
    instance = model.instance
    shop = shop_of(instance)
    buffer, size = empty_buffer(shop), instance.jobs * instance.machines
    if solver is None:
        decode(shop, buffer, np.argsort(-shop.expected_held, kind="stable"), NON_DELAY, 0.0)
        return buffered_schedule(instance, shop, terms, buffer)
    starts, machines = np.zeros((size, 3)), np.zeros(size, np.int64)
    for (job, stage), variables in model.start.items():
        operation = job * instance.machines + stage
        starts[operation] = [solver.value(variable) / model.scale for variable in variables]
        copy = [solver.value(use) for use in model.uses[job, stage]].index(1)
        machines[operation] = shop.first_machine[stage] + copy
    order = np.lexsort((shop.expected_held, starts.sum(axis=1)))
    follow(shop, buffer, order, machines, starts * may_idle)
    return buffered_schedule(instance, shop, terms, buffer)
