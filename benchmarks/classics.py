"""`auto` against CP-SAT with one worker and its usual model, on the classic sets.

Each gets ten seconds an instance. One that has not proven its result within two gets a run of two
seconds as well.
"""

import pandas as pd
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


def measured(results, solver, instance, optimum):
    def run(seconds):
        return results.get((solver.__name__, instance.name, seconds), solver, instance, seconds)

    long = run(LONG)
    assert long["bound"] <= optimum, f"{solver.__name__} gives {instance.name} a false bound"
    proven = long["makespan"] == long["bound"]
    short = long if proven and long["seconds"] <= SHORT else run(SHORT)
    return {
        "optima, 2 s": short["makespan"] == optimum,
        "optima, 10 s": long["makespan"] == optimum,
        "gap": long["makespan"] and 100 * (long["makespan"] / optimum - 1),
        "proof": long["seconds"] if proven else None,
    }


if __name__ == "__main__":
    results, rows = Results("classics"), []
    for instance, optimum, family in public_instances("*/*.txt"):
        size = "" if family != "brucker" else " to 6x6" if instance.jobs <= 6 else " 7x7 and 8x8"
        for solver in (auto, cp_sat):
            row = measured(results, solver, instance, optimum)
            rows.append(row | {"family": family + size, "solver": solver.__name__})
    figures = {"optima, 2 s": "sum", "optima, 10 s": "sum", "gap": ["size", "mean"]}
    figures["proof"] = ["count", "median", "max"]
    print(pd.DataFrame(rows).groupby(["family", "solver"]).agg(figures).round(3).to_string())

    ((instance, _, _),) = public_instances(HARDEST)
    for seconds in (10, 60):
        runs = [
            results.get(("auto", instance.name, seconds, seed), auto, instance, seconds, seed)
            for seed in ITS_SEEDS
        ]
        print(instance.name, seconds, "s:", [run["makespan"] for run in runs])
