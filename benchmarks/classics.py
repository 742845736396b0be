"""`auto` against CP-SAT with one worker and its usual model, on the classic sets."""

import pandas as pd
from common import Results, public_instances
from ortools.sat.python import cp_model

import shoptune


def auto(instance, seconds):
    return shoptune.solve(instance, seconds=seconds).objectives["makespan"]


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
    found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return solver.value(makespan) if found else None


if __name__ == "__main__":
    results, rows = Results("classics"), []
    for pattern, seconds in (("*/*.txt", 1), ("brucker/j[78]*", 10)):
        for instance, optimum, family in public_instances(pattern):
            for solver in (auto, cp_sat):
                makespan = results.get(
                    (solver.__name__, instance.name, seconds), solver, instance, seconds
                )
                gap = None if makespan is None else 100 * (makespan / optimum - 1)
                rows.append(
                    {"seconds": seconds, "family": family, "solver": solver.__name__, "gap": gap}
                )
    gaps = pd.DataFrame(rows).groupby(["seconds", "family", "solver"]).gap
    print(
        gaps.agg(
            instances="size", solved="count", mean_gap="mean", optima=lambda gap: (gap == 0).sum()
        ).round(3)
    )
