"""What each part of the search is worth: `python benchmarks/tuners/ablation.py --help`.

Each search leaves out a random half of the parts, so every search tells of every part. A regression
then gives the change in regret that leaving one out makes.
"""

import argparse
import random
from itertools import product

import numpy as np
import pandas as pd
from ours import searched
from run import SURROGATES, SYNTHETIC, Results, scenario_named

from shoptune.tuning.search.propose.sampler_settings import SamplerSettings

PROPOSERS = ("greedy", "improvement", "retry")
# The settings of the sampler, and those of the search, that leave a part out.
OF_SAMPLER = {
    "rivals": {"rival_turns": 0},
    "handicap": {"most_z": 0},
    "change penalty": {"change_penalty": 0},
    "near start": {"first_changes": (1, 1)},
}
OF_SEARCH = {"final race": {"final_share": 0}}
PARTS = (*PROPOSERS, *OF_SAMPLER, *OF_SEARCH)


def settings_without(parts):
    turns = {name: 0 if name in parts else count for name, count in SamplerSettings().turns}
    sampler, search = {"turns": tuple(turns.items())}, {}
    for part in parts:
        sampler |= OF_SAMPLER.get(part, {})
        search |= OF_SEARCH.get(part, {})
    return search | {"default_sampler": SamplerSettings(**sampler)}


def trial(scenario, name, budget, seed):
    rng = random.Random(f"{name} {budget} {seed}")
    left_out = [part for part in PARTS if rng.random() < 0.5]

    def cost(*run):
        return scenario.penalised(scenario.cost(*run))

    found = searched(scenario, cost, budget, seed, **settings_without(left_out))
    return {"left out": left_out, "score": scenario.score(dict(found.ranking[0]))}


def effects(frame):
    """Return each part's effect in percent of the mean regret, with its 95% interval."""
    left_out = np.array([[part in each for part in PARTS] for each in frame["left out"]], float)
    left_out -= left_out.mean(axis=0)
    shares = frame.regret / frame.groupby(["scenario", "budget"]).regret.transform("mean") - 1
    covariance = np.linalg.pinv(left_out.T @ left_out)
    slopes = covariance @ left_out.T @ shares
    errors = (shares - left_out @ slopes).std() * np.sqrt(covariance.diagonal())
    table = {"change": slopes, "low": slopes - 1.96 * errors, "high": slopes + 1.96 * errors}
    return (100 * pd.DataFrame(table, PARTS)).round()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", nargs="+", default=[*SURROGATES, *SYNTHETIC[:6]])
    parser.add_argument("--budgets", nargs="+", type=int, default=[300, 1000])
    parser.add_argument("--seeds", nargs="+", type=int, default=range(201, 221))
    wanted, results, rows = parser.parse_args(), Results("ablation"), []
    for name in wanted.scenarios:
        scenario = scenario_named(name)
        for key in product([name], wanted.budgets, wanted.seeds):
            found = results.get(key, trial, scenario, *key)
            rows.append({"scenario": name, "budget": key[1], **found})
    frame = pd.DataFrame(rows)
    frame["regret"] = frame.score / frame.groupby("scenario").score.transform("min") - 1
    print(f"The change in regret without a part, from {len(frame)} searches:\n{effects(frame)}")


if __name__ == "__main__":
    main()
