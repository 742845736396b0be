"""The tables of few_runs/run.py."""

import numpy as np
import pandas as pd

from reports.cells import markdown, saved, with_least_in_bold
from reports.ratios import log_means, log_ratios, with_interval

BUDGETS = (25, 50, 100)
FAMILIES = {
    "hpobench": "tables of HPOBench",
    "nasbench": "tables of NAS-Bench-201",
    "lcbench": "of YAHPO Gym's `lcbench`",
    "rbv2_xgboost": "of its `rbv2_xgboost`",
    "rbv2_rpart": "of its `rbv2_rpart`",
    "functions": "test functions",
    "noisy": "of them with noise",
}
PEERS = {"gp": "GPSampler", "tpe": "TPE", "smac": "SMAC", "random_search": "random"}


def regrets():
    logs, rows = _log_regrets(), []
    for family, title in FAMILIES.items():
        for budget in BUDGETS:
            cell = logs[budget][family]
            means = _geometric_means(cell)[["shoptune", *PEERS]]
            tasks = f"{cell['shoptune'].shape[1]} {title}" if budget == BUDGETS[0] else ""
            ratio = with_interval(_over_the_best_peer(cell, "shoptune"))
            rows.append([tasks, budget, *with_least_in_bold(means), ratio])
    for budget in BUDGETS:
        ratios = _over_the_best_peers(logs[budget], "shoptune")
        tasks = f"all {ratios.shape[1]}" if budget == BUDGETS[0] else ""
        rows.append([tasks, budget, *[""] * (1 + len(PEERS)), with_interval(ratios)])
    header = ["tasks", "calls", "shoptune", *PEERS.values(), "ours over the best peer's"]
    return markdown(header, rows)


def sampler():
    logs = _log_regrets()
    rivals = {
        "TPE": lambda own: _over_tpe(own, FAMILIES),
        "TPE, on HPOBench alone": lambda own: _over_tpe(own, ["hpobench"]),
        "the best peer of each family": lambda own: _over_the_best_peers(own, "sampler"),
    }
    rows = [
        [rival, *(with_interval(ratios(logs[budget])) for budget in BUDGETS)]
        for rival, ratios in rivals.items()
    ]
    return markdown(["its regret over that of", *(f"{each} trials" for each in BUDGETS)], rows)


def with_regret(frame):
    """Scale the costs of a family's tasks: 0 is the optimum, and 100 the median configuration."""
    frame = frame.merge(saved("landmarks", keys=("family", "task")))
    regret = 100 * (frame.cost - frame.least) / (frame["median"] - frame.least)
    return frame.assign(regret=regret.clip(lower=0))


def _log_regrets():
    frame = saved("few_runs", "few_runs_peers", keys=("tuner", "family", "task", "seed"))
    frame = frame.assign(budget=[BUDGETS] * len(frame)).explode(["value", "budget"])
    frame = with_regret(frame.assign(cost=frame.value.astype(float)))
    return log_means(frame, ["budget", "family", "tuner", "task"])


def _geometric_means(by_tuner):
    return np.exp(by_tuner.iloc[0].groupby(level=0).mean())


def _over_the_best_peer(by_tuner, tuner):
    best = _geometric_means(by_tuner)[list(PEERS)].idxmin()
    return log_ratios(by_tuner[tuner], by_tuner[best])


def _over_the_best_peers(by_family, tuner):
    return pd.concat([_over_the_best_peer(by_family[each], tuner) for each in FAMILIES], axis=1)


def _over_tpe(by_family, families):
    ratios = [log_ratios(by_family[each]["sampler"], by_family[each]["tpe"]) for each in families]
    return pd.concat(ratios, axis=1)
