"""`auto` against CP-SAT with one worker and its usual model, on the classic sets.

Each gets ten seconds an instance. One that has not proven its result within two gets a run of two
seconds as well.
"""

from itertools import product

from common import Results, public_instances
from ortools.sat.python import cp_model

import shoptune

SHORT, LONG = 2, 10
HARDEST, ITS_SEEDS = "brucker/j8-per0-1.txt", range(1, 4)


def auto(instance, seconds, seed=1):
    found = shoptune.solve(instance, seconds=seconds, seed=seed)
    makespan, bound = found.objectives["makespan"], found.details["bound"]
    return {"makespan": makespan, "bound": bound, "seconds": found.seconds}


def cp_sat(instance, seconds):
    model, times = cp_model.CpModel(), instance.processing.astype(int).tolist()
    horizon = sum(map(sum, times))
    makespan, rows = model.new_int_var(int(instance.load_bound), horizon, ""), []
    for row in times:
        starts = [model.new_int_var(0, horizon, "") for _ in row]
        rows.append(
            [model.new_fixed_size_interval_var(s, t, "") for s, t in zip(starts, row, strict=True)]
        )
        for start, time in zip(starts, row, strict=True):
            model.add(start + time <= makespan)
    for intervals in [*rows, *zip(*rows, strict=True)]:
        model.add_no_overlap(intervals)
    model.minimize(makespan)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, seconds
    solver.parameters.catch_sigint_signal = False  # or it leaves the process without a handler
    found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return {
        "makespan": solver.value(makespan) if found else None,
        "bound": solver.best_objective_bound,
        "seconds": solver.wall_time,
    }


def measured(solver, instance, optimum):
    long = solver(instance, LONG)
    assert long["bound"] <= optimum, f"{solver.__name__} gives {instance.name} a false bound"
    is_proven = long["makespan"] == long["bound"]
    short = long if is_proven and long["seconds"] <= SHORT else solver(instance, SHORT)
    return {
        "jobs": instance.jobs,
        "optimum": optimum,
        "short": short["makespan"],
        "long": long["makespan"],
        "proof": long["seconds"] if is_proven else None,
    }


if __name__ == "__main__":
    results = Results("classics")
    for instance, optimum, family in public_instances("*/*.txt"):
        for solver in (auto, cp_sat):
            key = (solver.__name__, family, instance.name)
            results.get(key, measured, solver, instance, optimum)
    results, ((instance, _, _),) = Results("hardest_classic"), public_instances(HARDEST)
    for seconds, seed in product((10, 60), ITS_SEEDS):
        results.get((seconds, seed), auto, instance, seconds, seed)
