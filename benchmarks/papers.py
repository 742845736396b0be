"""`auto` on the papers' own problems: `python benchmarks/papers.py [SECONDS...] [--half 0|1]`.

It meets every built-in algorithm with both presets, CP-SAT with one worker, and a plain annealer.
Beyond one second, only the two algorithms that did best on a problem at one second take part.
With --half, two processes share the runs; afterwards one without it prints the tables.
"""

import argparse
import gc
from functools import cache
from itertools import product

import numpy as np
import plain_annealer
from common import Results
from scipy.stats import wilcoxon

import shoptune
from shoptune.solvers import fronts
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


class Benchmark:
    def __init__(self, half):
        self._results, self._half = Results("papers"), half

    def names(self, family):
        sizes, settings, _ = FAMILIES[family]
        names = [f"{family}:{size}:{number}{settings}" for size, number in product(sizes, NUMBERS)]
        return names if self._half is None else names[self._half :: 2]

    def costs(self, contender, family, objective, seconds):
        """Nobody beats a proven optimum, so a built-in rival counts as equal there, unseen."""
        found = []
        for name in self.names(family):
            ours = self._run("auto", name, objective, seconds)
            is_settled = ours[1] and contender in RIVALS
            found.append(ours if is_settled else self._run(contender, name, objective, seconds))
        return np.array(found).T

    def _run(self, *key):
        return self._results.get(key, run, *key)

    def row(self, family, objective, seconds):
        def cost(contender, seconds=seconds):
            return self.costs(contender, family, objective, seconds)[0]

        ours = cost("auto")
        ranked = sorted(RIVALS, key=lambda rival: gain(cost("auto", 1), cost(rival, 1)))
        rivals = ranked if seconds <= 1 else ranked[:2]
        optima = exact_cell = "-"
        if "agreement" not in objective:
            exact, is_proven = self.costs("exact", family, objective, seconds)
            optima = f"{int((ours <= exact + 1e-6)[is_proven > 0].sum())} of {int(is_proven.sum())}"
            exact_cell, rivals = f"{gain(ours, exact):.1f}", [*rivals, "exact"]
        better = [rival for rival in rivals if is_significantly_lower(cost(rival), ours)]
        closest = min((r for r in rivals if r != "exact"), key=lambda r: gain(ours, cost(r)))
        cells = [f"{gain(ours, cost('plain')):.1f}", f"{gain(ours, cost(closest)):.1f} ({closest})"]
        return [family, objective, seconds, *cells, exact_cell, optima, ", ".join(better) or "none"]

    def volumes(self, family, seconds):
        """Scale each pair of fronts by the range of the two together."""
        objectives, volumes = ",".join(FAMILIES[family][2]), []
        for name in self.names(family):
            keys = [(solver, name, objectives, seconds) for solver in ("auto", "nsga2")]
            pair = [np.array(self._results.get(("front", *key), front, *key)) for key in keys]
            low, high = np.vstack(pair).min(axis=0), np.vstack(pair).max(axis=0)
            volumes.append(
                [fronts.hypervolume(fronts.normalised(each, low, high)) for each in pair]
            )
        ours, theirs = np.array(volumes).round(9).T
        score = f"{(ours > theirs).sum()} : {(ours < theirs).sum()}"
        return [family, seconds, f"{ours.mean():.3f}", f"{theirs.mean():.3f}", score]


def gain(ours, theirs):
    """Return the mean percent by which our cost is lower, as a share of the larger of the two."""
    return 100 * np.mean((theirs - ours) / np.maximum(np.maximum(ours, theirs), 1e-9))


def is_significantly_lower(theirs, ours):
    """Apply Wilcoxon's one-sided test at 5%, with no correction for the many rivals."""
    shares = (theirs - ours) / np.maximum(np.maximum(ours, theirs), 1e-9)
    shares = shares[abs(shares) > 1e-7]
    return shares.size > 0 and wilcoxon(shares, alternative="less").pvalue < 0.05


def show(cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("seconds", type=int, nargs="*", default=[1, 10])
    parser.add_argument("--half", type=int, choices=[0, 1])
    given = parser.parse_args()
    benchmark = Benchmark(given.half)
    show(["family", "objective", "seconds", "annealer", "closest", "CP-SAT", "optima", "better"])
    for seconds, family in product(given.seconds, FAMILIES):
        for objective in FAMILIES[family][2]:
            show(benchmark.row(family, objective, seconds))
    show(["family", "seconds", "auto", "NSGA-II", "wins : losses"])
    for seconds, family in product(given.seconds, FAMILIES):
        show(benchmark.volumes(family, seconds))
