"""Tuners at 25, 50 and 100 calls: `python benchmarks/few_runs/run.py --help`.

`gp` and `smac` need a Python that has torch or smac, but not shoptune.
"""

import argparse
import sys
from itertools import product
from pathlib import Path

from families import FAMILIES, landmarks, task_named
from ours import sampler, shoptune
from peers import PEERS

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import Results

OURS = {"shoptune": shoptune, "sampler": sampler}
TUNERS = OURS | PEERS
BUDGETS = (25, 50, 100)


def expected_costs(tuner, family, name, seed):
    """Return that of the tuner's winner under each budget."""
    task = task_named(family, name)
    return [round(task.expected(best), 7) for best in TUNERS[tuner](task, BUDGETS, seed)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuners", nargs="*", default=["shoptune"], choices=TUNERS)
    parser.add_argument("--families", nargs="+", default=list(FAMILIES), choices=FAMILIES)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(1, 21))
    wanted = parser.parse_args()
    own, peers, marks = Results("few_runs"), Results("few_runs_peers"), Results("landmarks")
    tasks = [(family, name) for family in wanted.families for name in FAMILIES[family][1]]
    for seed, task, tuner in product(wanted.seeds, tasks, wanted.tuners):
        marks.get(task, landmarks, *task)
        results = own if tuner in OURS else peers
        results.get((tuner, *task, seed), expected_costs, tuner, *task, seed)


if __name__ == "__main__":
    main()
