"""How often a constraint is wrongly called met: `python benchmarks/verdict_constraints.py`.

In each cell the truth lies just beyond the limit. The last table asks how often one is met that
holds with some room.
"""

import math
from itertools import product

import numpy as np
import pandas as pd

from shoptune.tuning.evaluation.constraint import Constraint
from shoptune.tuning.stats.constraint_test import check

TRIALS = 2000
# Each draws values whose mean is 1.
KINDS = {
    "normal": lambda rng, size: rng.normal(1, 0.1, size),
    "lognormal, 0.5": lambda rng, size: rng.lognormal(-(0.5**2) / 2, 0.5, size),
    "lognormal, 1.5": lambda rng, size: rng.lognormal(-(1.5**2) / 2, 1.5, size),
    "counts": lambda rng, size: rng.poisson(1, size),
    "a tenth are fivefold": lambda rng, size: (
        rng.lognormal(0, 0.1, size) * np.where(rng.random(size) < 0.1, 5, 1) / 1.4 / math.exp(0.005)
    ),
}
# Instances, seeds, and whether the claim is about these very instances.
DESIGNS = ((1, 5, True), (1, 10, True), (1, 30, True), (3, 10, True))
DESIGNS += ((5, 6, False), (10, 3, False), (30, 1, False), (200, 1, False))


def met(text, draw, design, rng):
    """Return the percent of trials that say so. In a sample, half of a value is its instance's."""
    (instances, seeds, are_all), constraint = design, Constraint.parse(text)
    numbers, count = np.repeat(np.arange(instances), seeds), 0
    for _ in range(TRIALS):
        values = draw(rng, (instances, seeds)).astype(float)
        if not are_all and seeds > 1:
            values = (values + draw(rng, (instances, 1))) / 2
        signed = constraint.sign * values.ravel()
        found = check(constraint, signed, numbers, are_all=are_all, seedless=False, alpha=0.05)
        count += found.verdict == "met"
    return 100 * count / TRIALS


def table(cases, rng):
    rows = [
        {"case": name, "design": f"{design[0]} x {design[1]}", "met": met(*case, design, rng)}
        for (name, case), design in product(cases.items(), DESIGNS)
    ]
    return pd.DataFrame(rows).pivot_table("met", "case", "design", sort=False).to_string()


def breaches(share):
    return lambda rng, size: rng.random(size) < share


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    beyond = {
        f"{name}, {limit}": (f"x {limit}", draw)
        for (name, draw), limit in product(KINDS.items(), ("<= 0.999", ">= 1.001"))
    }
    beyond |= {
        f"{n}% of runs": (f"x <= 0 in {n}% of runs", breaches(1.001 - n / 100)) for n in (50, 80)
    }
    print(table(beyond, generator))
    print(table({name: ("x <= 1.5", draw) for name, draw in KINDS.items()}, generator))
