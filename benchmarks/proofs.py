"""Look for false proofs on small seeded shops: `python benchmarks/proofs.py [SHOPS]`.

The beam search would hide a fault by finding the optimum first, so clause learning must also solve
each shop alone, from a random schedule.
"""

import sys
from collections import Counter
from fractions import Fraction
from functools import cache

import numpy as np
from classics import cp_sat
from common import Results

import shoptune
from shoptune.solvers.kernels.learning.grid import grid_for
from shoptune.solvers.kernels.learning.learner import Learner

# Each makes times of another kind from whole ones.
KINDS = {
    "whole": lambda times, rng: times,
    "zero": lambda times, rng: times * (times > 5),
    "equal": lambda times, rng: np.ceil(times / 6),
    "tenths": lambda times, rng: times / 10,
    "fractional": lambda times, rng: times + rng.random(times.shape),
    "tiny": lambda times, rng: times * 1e-13,
    "huge": lambda times, rng: times * 1e12,
    "huge, nearly tied": lambda times, rng: times * 1e12 + rng.integers(0, 3, times.shape),
    "huge, fractional": lambda times, rng: times * 2.8e13 + rng.random(times.shape),
    "huge and tiny": lambda times, rng: times * np.where(times > 6, 1e11, 1e-6),
}
# CP-SAT judges the kinds that are small multiples of these units, and brute force the others.
UNITS = {"whole": 1, "zero": 1, "equal": 1, "tenths": 0.1, "tiny": 1e-13, "huge": 1e12}


def shop(seed):
    """Return a kind, and times whose loads are often so even that their bound is not met."""
    rng, kind = np.random.default_rng(seed), list(KINDS)[seed % len(KINDS)]
    sizes = [(4, 4), (4, 5), (5, 5)] if kind in UNITS else [(3, 3)]
    times = rng.random(sizes[rng.integers(len(sizes))]) ** rng.choice([1, 2]) + 0.02
    for axis in (0, 1) * rng.choice([0, 5, 5, 5]):
        times /= times.sum(axis, keepdims=True)
    return kind, KINDS[kind](np.ceil(35 * times / times.max()), rng).astype(float)


def brute_force(times):
    """Try every order in which the operations may start, in exact arithmetic."""
    jobs = len(times)
    denominator = max(Fraction(time).denominator for time in times.flat)
    operations = frozenset(
        (job, jobs + machine, int(Fraction(time) * denominator))
        for (job, machine), time in np.ndenumerate(times)
        if time
    )

    @cache
    def least(left, free):
        if not left:
            return max(free)
        ends = {each: max(free[each[0]], free[each[1]]) + each[2] for each in left}
        first = min(ends, key=ends.get)
        # Some optimal schedule goes on with a rival of the operation that can end first.
        return min(
            least(left - {each}, tuple(end if k in each[:2] else t for k, t in enumerate(free)))
            for each, end in ends.items()
            if (each[0] == first[0] or each[1] == first[1]) and end - each[2] < ends[first]
        )

    return float(Fraction(least(operations, (0,) * sum(times.shape)), denominator))


def optimum_of(kind, times):
    if kind not in UNITS:
        return brute_force(times)
    found = cp_sat(shoptune.Instance(processing=np.round(times / UNITS[kind])), 60)
    assert found["makespan"] == found["bound"]
    return found["makespan"] * UNITS[kind]


def makespan_of(times, order):
    jobs, machines = np.zeros(times.shape[0]), np.zeros(times.shape[1])
    for job, machine in zip(*np.unravel_index(order, times.shape), strict=True):
        if times[job, machine]:
            jobs[job] = machines[machine] = max(jobs[job], machines[machine]) + times[job, machine]
    return jobs.max()


def learnt_alone(times, seed):
    """Return a makespan and a bound. Restarts and forgetting come often, so as to be tried too."""
    rng = np.random.default_rng(seed)
    learner = Learner(grid_for(times), decay=0.9, conflicts=rng.choice([1, 50]), capacity=5)
    best = rng.permutation(times.size)
    learner.follow(best, makespan_of(times, best))
    while not learner.finished:
        if (order := learner.search(10**9, np.zeros(1))) is not None:
            best = order
    return makespan_of(times, best), learner.bound


def check(seed):
    """Raise unless every answer is right. Returns the kind, and whether its load bound is met."""
    kind, times = shop(seed)
    instance = shoptune.Instance(processing=times)
    optimum = optimum_of(kind, times)
    is_exact = not (times % 1).any() and times.sum() < 2**53
    error = 0 if is_exact else 1e-10 * optimum

    def is_optimum(*values):
        return all(abs(value - optimum) <= error for value in values)

    assert is_optimum(*learnt_alone(times, seed)), (seed, "clause learning alone")
    for budget in (seed % 40 + 1, 500 + seed % 20, 10**7):
        result = shoptune.solve(instance, evaluations=budget, seed=seed)
        assert result.details["bound"] <= optimum + error, (seed, budget)
        if result.details["status"] == "optimal" or budget == 10**7:
            assert is_optimum(result.objectives["makespan"], result.details["bound"]), (
                seed,
                budget,
            )
    assert result.details["status"] == "optimal", seed
    return kind, is_optimum(instance.load_bound)


def tally(shops):
    """Count the shops of each kind whose optimum is above the load bound, and those at it."""
    checked = Counter(map(check, range(shops)))
    return {kind: [checked[kind, False], checked[kind, True]] for kind in KINDS}


if __name__ == "__main__":
    shops = int(sys.argv[1]) if sys.argv[1:] else 3000
    print(Results("proofs").get((shops,), tally, shops))
