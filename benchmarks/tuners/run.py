"""Tuners against each other at equal budgets: `python benchmarks/tuners/run.py --help`."""

import argparse
import sys
import time
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from contestants import TUNERS
from scenarios import SCENARIOS
from scipy import stats

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import Results


def trial(tuner, name, budget, seed):
    """Tune once, and score the configuration found on the unseen instances."""
    scenario, spent = SCENARIOS[name], []

    def cost(*arguments):
        began = time.process_time()
        value = scenario.cost(*arguments)
        spent.append(time.process_time() - began)
        return value

    began = time.process_time()
    best = TUNERS[tuner](scenario, cost, budget, seed)
    own = time.process_time() - began - sum(spent)
    assert len(spent) <= budget, f"{tuner} made {len(spent)} runs"
    return best and {
        "best": best,
        "test": scenario.test_costs(best),
        "ms_a_run": 1000 * own / len(spent),
    }


def regrets(rows):
    """Return each trial's mean excess, in percent, over the best that any trial found."""
    frame = pd.DataFrame(
        dict(zip(("tuner", "scenario", "budget", "seed"), key, strict=True)) | value
        for key, value in rows.items()
        if value
    )
    for _, group in frame.groupby("scenario"):
        costs = np.array(group.test.tolist())
        best = costs[(costs / costs.mean(axis=0)).mean(axis=1).argmin()]
        frame.loc[group.index, "regret"] = 100 * (costs / best - 1).mean(axis=1)
    frame["held_out"] = [SCENARIOS[name].held_out for name in frame.scenario]
    return frame


def report(frame):
    table = frame.pivot_table("regret", ["held_out", "budget", "scenario"], "tuner")
    peers = [name for name in ("irace", "tpe", "random_search") if name in table]
    for key, row in table.iterrows():
        runs = frame[(frame.budget == key[1]) & (frame.scenario == key[2])].groupby("tuner").regret
        if "shoptune" in runs.groups and row[peers].notna().any():
            ours, theirs = runs.get_group("shoptune"), runs.get_group(row[peers].idxmin())
            table.loc[key, "p worse than best peer"] = stats.mannwhitneyu(
                ours, theirs, alternative="greater"
            ).pvalue
    print(table.round(3).to_string())
    if "shoptune" in table:
        for peer in (name for name in TUNERS if name in table and name != "shoptune"):
            logs = np.log(table.shoptune / table[peer]).dropna()
            by_group = np.exp(logs.groupby(["held_out", "budget"]).mean()).round(2).to_dict()
            print(
                f"Regret over {peer}'s, geometric mean: {np.exp(logs.mean()):.2f}; "
                f"by (held out, budget): {by_group}"
            )
        print(
            "Our own ms a run:",
            frame.query("tuner == 'shoptune'")
            .groupby("budget")
            .ms_a_run.agg(["mean", "max"])
            .round(1),
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuners", nargs="*", default=list(TUNERS)[:4], choices=TUNERS)
    parser.add_argument("--scenarios", nargs="+", default=SCENARIOS, choices=SCENARIOS)
    parser.add_argument("--budgets", nargs="+", type=int, default=[300, 1000])
    parser.add_argument("--seeds", nargs="+", type=int, default=range(1, 11))
    wanted, results = parser.parse_args(), Results("tuners")
    for seed, name, budget, tuner in product(
        wanted.seeds, wanted.scenarios, wanted.budgets, wanted.tuners
    ):
        results.get((tuner, name, budget, seed), trial, tuner, name, budget, seed)
    report(regrets(Results("tuners").rows))
