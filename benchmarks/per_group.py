"""A winner for each group, against a study for each: `python benchmarks/per_group.py --help`.

The targets are planted, so regret is exact: the percent by which a group's winner costs more than
that group's optimum. Both sides get the same total budget, and the same test instances.
"""

import argparse
import csv
import math
import random
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from common import Results

import shoptune

GROUPS = ("small", "medium", "large")
TRAIN, TEST, NOISE = 8, 6, 0.03
# For each target: its numbers, those of them that matter, and those whose optimum varies by group.
TARGETS = {
    "alike": (6, 4, 0),
    "one differs": (6, 4, 1),
    "two differ": (6, 4, 2),
    "all differ": (4, 4, 4),
    "wide": (14, 8, 2),
}


class Planted:
    """A bowl for each group, with an interaction, and a choice that costs 5% if it is wrong.

    Each instance has its own size, and moves the optimum a little.
    """

    def __init__(self, name, seed):
        self.count, matter, differ = TARGETS[name]
        rng = np.random.default_rng([seed, self.count, differ])
        self.weights = np.r_[rng.uniform(0.3, 1, matter), np.zeros(self.count - matter)]
        self.optima = np.tile(rng.uniform(0.1, 0.9, self.count), (len(GROUPS), 1))
        for place in range(differ):
            ends = rng.permutation([rng.uniform(0.1, 0.35), rng.uniform(0.65, 0.9)])
            self.optima[:, place] = np.linspace(*ends, len(GROUPS))
        self.modes = rng.choice(list("abc"), len(GROUPS) if differ == matter else 1).tolist() * 3

    @property
    def parameters(self):
        number = {"type": "float", "range": [0, 1], "default": 0.5}
        mode = {"choices": list("abc"), "default": "a"}
        return {f"x{place}": number for place in range(self.count)} | {"mode": mode}

    def excess(self, params, group, shift=0):
        row = GROUPS.index(group)
        off = np.array([params[f"x{i}"] for i in range(self.count)]) - self.optima[row] - shift
        bowl = self.weights @ off**2 + 0.3 * (off[0] - off[2]) ** 2
        return float(bowl + 0.05 * (params["mode"] != self.modes[row]))

    def cost(self, params, instance, seed):
        group, own = instance.partition("-")[0], random.Random(instance)
        shift = np.array([own.gauss(0, 0.02) for _ in range(self.count)])
        noise = random.Random(f"{seed} {params}").gauss(0, NOISE)
        size = 10 ** GROUPS.index(group) * own.uniform(100, 200)
        return size * math.exp(self.excess(params, group, shift) + noise)

    def regret(self, winners):
        return float(np.mean([100 * math.expm1(self.excess(winners[g], g)) for g in GROUPS]))


def tuned(target, groups, runs, seed, changes):
    names = [[f"{group}-{number}" for number in range(TRAIN + TEST)] for group in groups]
    with tempfile.TemporaryDirectory() as folder:
        with (table := Path(folder, "instances.csv")).open("w") as file:
            rows = [(name, name.partition("-")[0]) for own in names for name in own]
            csv.writer(file).writerows([("instance", "group"), *rows])
        tuner = shoptune.Tuner(
            target.parameters,
            instances=[name for own in names for name in own[:TRAIN]],
            test_instances=[name for own in names for name in own[TRAIN:]],
            runs=runs,
            seed=seed,
            changes={"instances.table": str(table), **changes},
        )
    while not tuner.done:
        trial = tuner.ask()
        tuner.tell(trial, target.cost(trial.params, trial.instance, trial.seed))
    return tuner.result()


def together(name, runs, seed):
    """Return the regrets of the groups' winners and of the single one, and whether they won."""
    target = Planted(name, seed)
    result = tuned(target, GROUPS, runs, seed, {"search.per_group": True})
    single = dict.fromkeys(GROUPS, result.best)
    is_claimed = result.per_group_gain.verdict == "better"
    return target.regret(result.best_by_group), target.regret(single), is_claimed


def apart(name, runs, seed):
    target, changes = Planted(name, seed), {"stages": ["search"]}
    winners = {
        group: tuned(target, [group], runs // len(GROUPS), 10 * seed + number, changes).best
        for number, group in enumerate(GROUPS)
    }
    return target.regret(winners)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--targets", nargs="+", default=list(TARGETS), choices=TARGETS)
    parser.add_argument("--runs", nargs="+", type=int, default=[150, 300])
    parser.add_argument("--seeds", nargs="+", type=int, default=range(1, 21))
    parser.add_argument("--claims-only", action="store_true", help="leave out the studies apart")
    wanted, results = parser.parse_args(), Results("per_group")
    for seed, name, runs in product(wanted.seeds, wanted.targets, wanted.runs):
        results.get(("together", name, runs, seed), together, name, runs, seed)
        if not wanted.claims_only:
            results.get(("apart", name, runs, seed), apart, name, runs, seed)


if __name__ == "__main__":
    main()
