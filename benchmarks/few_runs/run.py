"""Tuners at 25, 50 and 100 calls: `python benchmarks/few_runs/run.py --help`.

The peers' results are kept in peers.jsonl beside this file, and only what is missing there is run.
`gp` and `smac` need a Python that has torch or smac, but not shoptune.
"""

import argparse
import sys
from itertools import product
from pathlib import Path

from families import FAMILIES, landmarks, task_named
from ours import sampler, shoptune
from peers import PEERS

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))
from common import Results  # noqa: E402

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
    own, kept = Results("few_runs"), Results("peers", HERE)
    tasks = [(family, name) for family in wanted.families for name in FAMILIES[family][1]]
    for seed, task, tuner in product(wanted.seeds, tasks, wanted.tuners):
        kept.get(("landmarks", *task, 0), landmarks, *task)
        results = own if tuner in OURS else kept
        results.get((tuner, *task, seed), expected_costs, tuner, *task, seed)
    for tuner in sorted({key[0] for key in own.rows}):
        from report import report

        rows = {key: costs for key, costs in own.rows.items() if key[0] == tuner}
        report(kept.rows | rows, BUDGETS, tuner)


if __name__ == "__main__":
    main()
