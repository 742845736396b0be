"""`auto` on the papers' own problems: `python benchmarks/papers.py [SECONDS...] [--half 0|1]`.

It meets every built-in algorithm with both presets, CP-SAT with one worker, and a plain annealer.
Beyond one second, only the two algorithms that did best on a problem at one second take part.
With --half, two processes share the runs. Both must have done one second before they go further.
"""

import argparse
import gc
from functools import cache
from itertools import product

import plain_annealer
from common import Results
from reports.papers import gain

import shoptune
from shoptune.solvers.objectives import OBJECTIVES
from shoptune.solvers.rules import values_of
from shoptune.solvers.solve import solve
from shoptune.solvers.task import Task

# Each family has three sizes, any settings, and its objectives.
FAMILIES = {
    "seraj-2009": (["5x3", "10x6", "20x10"], "", ["mean_tardiness", "mean_completion"]),
    "amiri-2012": (["5x4", "10x5", "20x10"], "", ["makespan", "earliness_tardiness", "setup_cost"]),
    "noori-darvish-2011": (
        ["4x3", "10x5", "30x9"],
        "",
        ["weighted_tardiness", "weighted_completion"],
    ),
    "jafari-2012": (
        ["4x4", "10x10", "15x15"],
        ":min_copies=1,max_copies=2",
        ["makespan", "spread"],
    ),
    "palacios-2015": (["4x4", "8x8", "12x12"], "", ["makespan", "mean_agreement", "min_agreement"]),
}
NUMBERS = (111, 112, 113)
ALGORITHMS = ("pso", "tabu", "scatter", "nsga2", "pmopso", "cmopso", "dem", "em")
RIVALS = [f"{name} {preset}" for name in ALGORITHMS for preset in ("paper", "tuned")]


@cache
def shop_named(name):
    return shoptune.load_instances(name)[0]


@cache
def warm_up(solver):
    """A collection among Numba's objects would take a good part of a run."""
    if solver == "plain":
        plain_annealer.solve(shop_named("tai_4x4_1"), "makespan", 0.01, 1)
    for objective in () if solver == "plain" else ("makespan", "setup_cost"):
        task = Task(solver=solver, objective=objective, seconds=0.01)
        solve(shop_named("amiri-2012:3x3:1"), task, {}, 1)
    gc.freeze()


def run(contender, name, objective, seconds):
    """Return the cost, which for an agreement is what it lacks of 1, and whether it is proven."""
    solver, _, preset = contender.partition(" ")
    warm_up(solver)
    if solver == "plain":
        value, is_proven = plain_annealer.solve(shop_named(name), objective, seconds, seed=1), False
    else:
        task = Task(solver=solver, objective=objective, seconds=seconds)
        found = solve(shop_named(name), task, {"preset": preset or "paper"}, seed=1)
        value, is_proven = (
            found.schedule.objectives[objective],
            found.details.get("status") == "optimal",
        )
    return round(value if OBJECTIVES[objective].sign > 0 else 1 - value, 7), is_proven


def front(solver, name, objectives, seconds):
    warm_up(solver)
    task = Task(solver=solver, objective=objectives, rule="pareto", seconds=seconds)
    found = solve(shop_named(name), task, {"preset": "tuned"}, seed=1)
    return [values_of(task, each.objectives).tolist() for each in found.front]


def instances_of(family):
    sizes, settings, _ = FAMILIES[family]
    return [f"{family}:{size}:{number}{settings}" for size, number in product(sizes, NUMBERS)]


def cost(results, contender, name, objective, seconds):
    """Nobody beats a proven optimum, so a built-in rival counts as equal there, without a run."""
    problem = (name, objective, seconds)
    ours, is_proven = results.get(("auto", *problem), run, "auto", *problem)
    if is_proven and contender in RIVALS:
        return ours
    return results.get((contender, *problem), run, contender, *problem)[0]


def contenders(results, family, objective, seconds):
    def costs_at_one_second(contender):
        return [cost(results, contender, name, objective, 1) for name in instances_of(family)]

    def lag(rival):
        return gain(costs_at_one_second("auto"), costs_at_one_second(rival))

    rivals = RIVALS if seconds == 1 else sorted(RIVALS, key=lag)[:2]
    return ["auto", "plain", *rivals, *([] if "agreement" in objective else ["exact"])]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=int, nargs="*", default=[1, 10])
    parser.add_argument("--half", type=int, choices=[0, 1])
    wanted, results, fronts = parser.parse_args(), Results("papers"), Results("papers_fronts")
    share = slice(None) if wanted.half is None else slice(wanted.half, None, 2)
    for seconds, family in product(wanted.seconds, FAMILIES):
        names, objectives = instances_of(family)[share], FAMILIES[family][2]
        for objective in objectives:
            for contender, name in product(contenders(results, family, objective, seconds), names):
                cost(results, contender, name, objective, seconds)
        for solver, name in product(("auto", "nsga2"), names):
            key = (solver, name, ",".join(objectives), seconds)
            fronts.get(key, front, *key)


if __name__ == "__main__":
    main()
