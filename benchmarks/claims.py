"""Measure the papers' claims for docs/papers.md: `python benchmarks/claims.py [NAME...]`."""

import sys

import pandas as pd
from common import SCRATCH, Results, public_instances

import shoptune

SEEDS = range(1, 11)


def seraj():
    """Tabu search's λ against the exact one, on instances of the paper's small sizes."""
    results, rows = Results("seraj"), []
    task = {"objective": "mean_tardiness,mean_completion", "rule": "lh", "ideal_rule": "seraj"}

    def details(instance, **options):
        return shoptune.solve(instance, **task, **options).details

    for instance in (
        f"seraj-2009:{size}:{n}" for size in ("6x2", "5x3", "4x4") for n in range(1, 5)
    ):
        exact = results.get((instance, "exact"), details, instance, solver="exact")
        rows.append(
            {"instance": instance, "method": f"exact, {exact['status']}", "λ": exact["lambda"]}
        )
        for moves in ("adjacent", "swap", "insert"):
            options = {"ideal": exact["ideal"], "params": {"tabu_size": 5, "neighbourhood": moves}}
            for seed in SEEDS:
                found = results.get(
                    (instance, moves, seed), details, instance, solver="tabu", seed=seed, **options
                )
                rows.append(
                    {"instance": instance, "method": f"tabu, {moves}", "λ": found["lambda"]}
                )
    by_instance = pd.DataFrame(rows).groupby(["method", "instance"]).λ.agg(["mean", "max"])
    print(by_instance.groupby("method").agg(["mean", "size"]).round(3))


def amiri():
    """Scatter search against NSGA-II: with textbook settings, and each with its tuned preset."""
    _study("amiri-2012")
    tuned = {f"compare.contenders.{name}.preset": "tuned" for name in ("scatter", "nsga2")}
    _study("amiri-2012", "tuned", changes=tuned)


def noori_darvish():
    """PMOPSO against CMOPSO: at equal evaluations, and under the paper's protocol."""
    _study("noori-darvish-2011")
    _study("noori-darvish-2011", "protocol", full=True)


def jafari():
    """DEM against EM: on fuzzified Taillard instances, and with parallel machines."""
    _study("jafari-2012")
    sizes = ("10x10", "15x15", "20x20")
    options = {"evaluations": 10_000, "seeds": 2}
    single = [f"fuzzy-taillard:{size}" for size in sizes]
    print(shoptune.compare(["dem", "em"], single, out=SCRATCH / "dem", **options).summary())
    parallel = [f"jafari-2012:{size}:1-3" for size in sizes]
    runs = shoptune.compare(["dem", "em"], parallel, out=SCRATCH / "parallel", **options).frame()
    bound = runs.instance.map(lambda name: shoptune.load_instances(name)[0].load_bound)
    print(
        "Percent above the load bound:", (100 * (runs.cost / bound - 1)).groupby(runs.solver).mean()
    )


def palacios():
    """δ as the leading factor, and lexicographic against single-objective runs."""
    _study("palacios-2015")
    _study("palacios-2015", "agreement", changes={"target.objective": "min_agreement,makespan"})
    results, rows, names = Results("palacios"), [], ["makespan", "mean_agreement"]

    def objectives(instance, objective, seed, goals=None):
        options = {"objective": objective, "seed": seed, "goals": goals, "evaluations": 40_000}
        return shoptune.solve(instance, solver="pso", **options).objectives

    for instance in (f"palacios-2015:8x8:{n}:imbalance={(1 + n % 2) / 10}" for n in range(1, 7)):
        alone = {
            name: pd.DataFrame(
                results.get((instance, name, s), objectives, instance, name, s) for s in SEEDS
            )
            for name in names
        }
        rows += [runs.assign(pursued=name) for name, runs in alone.items()]
        goal = {
            "makespan": alone["makespan"].makespan.max(),
            "mean_agreement": alone["mean_agreement"].mean_agreement.min(),
        }
        for order in (names, names[::-1]):
            label, goals = " then ".join(order), [goal[name] for name in order]
            runs = [
                results.get((instance, label, s), objectives, instance, order, 100 + s, goals)
                for s in SEEDS
            ]
            rows.append(pd.DataFrame(runs).assign(pursued=label))
    print(pd.concat(rows).groupby("pursued")[names].mean().round(3))


def brucker():
    """The swarm, as the paper ran it, on the 17 crisp 7x7 and 8x8 instances."""
    results = Results("brucker")

    def gap(instance, optimum, seed):
        found = shoptune.solve(instance, solver="pso", evaluations=180_000, seed=seed)
        return 100 * (found.objectives["makespan"] / optimum - 1)

    gaps = [
        results.get((instance.name, seed), gap, instance, optimum, seed)
        for instance, optimum, _ in public_instances("brucker/j[78]*")
        for seed in range(1, 6)
    ]
    print(f"Mean gap over {len(gaps)} runs: {sum(gaps) / len(gaps):.2f}% (target: at most 1.5%)")


def _study(name, variant="usual", **options):
    print(shoptune.tune(name, out=SCRATCH / f"{name}-{variant}", **options).summary(), "\n")


CLAIMS = {
    claim.__name__: claim for claim in (brucker, seraj, amiri, noori_darvish, jafari, palacios)
}

if __name__ == "__main__":
    for name in sys.argv[1:] or CLAIMS:
        print(f"\n== {name}: {CLAIMS[name].__doc__}", flush=True)
        CLAIMS[name]()
