"""Tuning problems of our own making, which are unlike each other. None has defaults."""

import math
import random
from functools import cache

import numpy as np
from annealing import anneal
from scenario import Scenario, one_of, real, whole

import shoptune
from shoptune.solvers.search import search
from shoptune.solvers.task import Task

CRASH_FACTOR = 2


def synthetic(parameters, excess, noise, *, tails=None):
    """Scale `1 + excess(params, shift)` by an instance's size, and multiply by noise of mean 1.

    `shift` is a small vector of the instance's own, so that instances disagree about the optimum.
    """

    def expected(params, instance, crash=CRASH_FACTOR - 1):
        size, shift = _instance(instance)
        found = excess(params, shift)
        found = crash if found is None else found
        return None if found is None else size * (1 + found)

    def cost(params, instance, seed):
        rng = random.Random(f"{seed} {instance} {sorted(params.items())}")
        factor = rng.lognormvariate(-(noise**2) / 2, noise)
        if tails:
            factor *= (1 + tails * (rng.random() < 0.1)) / (1 + 0.1 * tails)
        mean = expected(params, instance, crash=None)
        return None if mean is None else mean * factor

    return Scenario(parameters, cost, expected)


@cache
def _instance(number):
    rng = np.random.default_rng(number)
    return 10 ** rng.uniform(1, 4), rng.normal(0, 0.04, 40)


def _fixed(seed, *shape):
    return np.random.default_rng(seed).random(shape)


def _smooth():
    """Fourteen numbers that interact, in a rotated bowl."""
    turn, centre = (
        np.linalg.qr(_fixed(1, 14, 14) - 0.5 + 1.5 * np.eye(14))[0],
        0.15 + 0.7 * _fixed(2, 14),
    )
    weights = 0.6 * 0.72 ** np.arange(14)

    def excess(p, shift):
        x = [math.log10(p[f"x{i}"]) / 4 if i % 3 == 0 else p[f"x{i}"] for i in range(14)]
        return float(weights @ (turn @ (x - centre - shift[:14])) ** 2)

    kinds = {f"x{i}": real(1, 10**4, log=True) if i % 3 == 0 else real() for i in range(14)}
    return synthetic(kinds, excess, 0.02)


def _plateau():
    """Two methods are decent whatever their settings; a third is better, on a narrow ridge only."""

    def excess(p, shift):
        common = 0.08 * (p["rate"] - 0.6 - shift[0]) ** 2 + 0.01 * (p["restart"] == "never")
        if p["method"] == "ridge":
            off = (p["u"] - 0.2 - 0.6 * p["v"] - shift[1] / 2) / 0.12
            return common + 0.11 * (1 - math.exp(-(off**2))) + 0.05 * (p["v"] - 0.7) ** 2
        if p["method"] == "poor":
            return common + 0.1 + 0.1 * p["w"]
        own = p["a"] if p["method"] == "safe" else p["b"] / 20
        return common + 0.03 + 0.01 * (own - 0.4) ** 2 + 0.002 * (p["method"] == "sound")

    kinds = {
        "method": one_of(["safe", "sound", "poor", "ridge"]),
        "rate": real(),
        "restart": one_of(["never", "rare", "often"]),
        "idle": real(),
        "verbose": one_of(["no", "yes"]),
        "a": real(when="method == 'safe'"),
        "b": whole(1, 20, when="method == 'sound'"),
        "w": real(when="method == 'poor'"),
        "u": real(when="method == 'ridge'"),
        "v": real(when="method == 'ridge'"),
    }
    return synthetic(kinds, excess, 0.015)


def _deep():
    """A tree of choices four deep, where each node has a number of its own."""
    kinds, nodes = {}, ["n"]
    for node in nodes:
        when = {"when": f"go_{node[:-1]} == '{node[-1]}'"} if node != "n" else {}
        kinds[f"x_{node}"] = real(**when)
        if len(node) < 5 and node.count("a") < 2 and "bb" not in node[:3]:
            kinds[f"go_{node}"] = one_of("ab", **when)
            nodes += [node + "a", node + "b"]
    centres, tolls = (dict(zip(nodes, _fixed(seed, len(nodes)), strict=True)) for seed in (3, 4))

    def excess(p, shift):
        path = [node for node in nodes if f"x_{node}" in p]
        misses = sum((p[f"x_{n}"] - centres[n] - shift[len(n)]) ** 2 for n in path)
        return 0.15 * misses + 0.05 * tolls[path[-1]] + 0.02 * (5 - len(path))

    return synthetic(kinds, excess, 0.02)


def _wide():
    """Thirty-two parameters of mixed kinds, of which few matter much."""
    centre, weights = (
        _fixed(5, 24),
        np.random.default_rng(6).permutation(0.5 * 0.75 ** np.arange(24)),
    )
    tolls = 0.08 * _fixed(7, 8, 3) * 0.6 ** np.arange(8)[:, None]

    def excess(p, shift):
        x = np.array([p[f"x{i}"] / (50 if i % 4 == 0 else 1) for i in range(24)])
        chosen = sum(tolls[i, "abc".index(p[f"c{i}"])] - tolls[i].min() for i in range(8))
        return float(weights @ abs(x - centre - shift[:24]) ** 1.5 + chosen)

    kinds = {f"x{i}": whole(0, 50) if i % 4 == 0 else real() for i in range(24)}
    return synthetic(kinds | {f"c{i}": one_of("abc") for i in range(8)}, excess, 0.02)


def _noisy():
    """Six parameters under noise as large as their effects, with rare bad runs."""

    def excess(p, shift):
        x = np.array([p[f"x{i}"] for i in range(5)]) - [0.2, 0.7, 0.5, 0.85, 0.35] - shift[:5]
        return float(
            [0.5, 0.3, 0.3, 0.1, 0.05] @ x**2 + 0.25 * x[0] * x[1] + 0.04 * (p["mode"] != "b")
        )

    return synthetic(
        {f"x{i}": real() for i in range(5)} | {"mode": one_of("abc")}, excess, 0.12, tails=0.5
    )


def _crashing():
    """Longer steps are better, up to where the solver crashes; so does one mode, mostly."""

    def excess(p, shift):
        if p["step"] + 0.5 * p["push"] > 0.9 or (p["mode"] == "wild" and p["size"] > 30):
            return None
        misses = (p["push"] - 0.5 - shift[0]) ** 2 + (math.log10(p["size"]) / 3 - 0.6) ** 2
        rest = sum((p[f"x{i}"] - 0.3 - shift[i]) ** 2 for i in (1, 2, 3))
        return (
            0.15 * (0.9 - p["step"] - 0.5 * p["push"])
            + 0.2 * misses
            + 0.05 * rest
            + 0.02 * (p["mode"] == "tame")
        )

    kinds = {
        "step": real(),
        "push": real(),
        "size": whole(1, 1000, log=True),
        "mode": one_of(["tame", "brisk", "wild"]),
    }
    return synthetic(kinds | {f"x{i}": real() for i in (1, 2, 3)}, excess, 0.02)


@cache
def _shop(family, number):
    return shoptune.load_instances(family.format(number))[0]


def _built_in(solver, family, evaluations, objective="makespan"):
    task = Task(solver=solver, evaluations=evaluations, objective=objective)

    def cost(params, instance, seed):
        complete = task.algorithm.complete(params)
        found = search(_shop(family, instance), task, complete, seed, task.algorithm)
        return found.schedule.objectives[objective]

    return cost


SCENARIOS = {
    "smooth": _smooth(),
    "plateau": _plateau(),
    "deep": _deep(),
    "wide": _wide(),
    "noisy": _noisy(),
    "crashing": _crashing(),
    "swarm": Scenario(
        {"swarm_size": whole(2, 200, log=True)}
        | {name: real() for name in ("inertia_start", "inertia_end", "p1", "p2", "delta")},
        _built_in("pso", "balanced:5x5:{}:imbalance=0.1", 500),
        forbidden=("p1 + p2 > 1",),
    ),
    "genetic": Scenario(
        {
            "population": whole(2, 200, log=True),
            "crossover_rate": real(),
            "mutation_rate": real(),
            "decoder": one_of(["semi-active", "non-delay", "pfgt"]),
            "delta": real(when="decoder == 'pfgt'"),
        },
        _built_in("nsga2", "seraj-2009:6x4:{}", 600, "mean_completion"),
    ),
    "annealing": Scenario(
        {
            "move": one_of(["swap", "insert", "reverse"]),
            "reach": whole(2, 60, log=True),
            "start": one_of(["random", "nearest"]),
            "accept": one_of(["greedy", "threshold", "metropolis"]),
            "heat": real(0.001, 10, log=True, when="accept != 'greedy'"),
            "chill": real(0.0001, 1, log=True, when="accept != 'greedy'"),
            "restarts": whole(1, 20, log=True),
        },
        anneal,
    ),
}
