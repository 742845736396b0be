"""The tables of tuners/run.py."""

import numpy as np
import pandas as pd

from reports.cells import figure, markdown, saved, with_least_in_bold
from reports.ratios import log_means, log_ratios, with_interval

BUDGETS = (300, 1000)
DEVELOPED_WITH = {
    "minisat": "MiniSat",
    "cadical": "CaDiCaL",
    "cpsat": "CP-SAT",
    "highs": "HiGHS",
    "modcma": "modcma",
    "lightgbm": "LightGBM",
    "osqp": "OSQP",
}
HELD_OUT = {
    "cryptominisat": "CryptoMiniSat",
    "pyvrp": "PyVRP",
    "clasp": "clasp",
    "evolution": "differential evolution",
}
SOLVERS = DEVELOPED_WITH | HELD_OUT
SURROGATES = {f"{name}-surrogate": title for name, title in DEVELOPED_WITH.items()}
PEERS = {
    "irace": "irace",
    "crace": "crace",
    "tpe": "TPE",
    "wilcoxon": "TPE, pruned",
    "smac": "SMAC",
}


def solvers():
    return markdown(*_regrets(SOLVERS, PEERS))


def surrogates():
    peers = {name: PEERS[name] for name in ("irace", "tpe", "wilcoxon")}
    header, rows = _regrets(SURROGATES, peers)
    for budget in BUDGETS:
        ratio = with_interval(_over_the_best_peer(_log_regrets(SURROGATES)[budget]))
        title = "all" if budget == BUDGETS[0] else ""
        rows.append([title, "", f"{budget:,}", *[""] * (1 + len(peers)), ratio])
    return markdown(header, rows)


def ratios():
    rows = []
    for group, names in {"the first seven": DEVELOPED_WITH, "the four held out": HELD_OUT}.items():
        logs = _log_regrets(names)
        for budget in BUDGETS:
            own = logs[budget]
            over_each = [_mean_ratio(own, peer) for peer in PEERS]
            title = group if budget == BUDGETS[0] else ""
            rows.append([title, f"{budget:,}", *over_each, with_interval(_over_the_best_peer(own))])
    header = ["our regret over that of", "runs", *PEERS.values(), "the best peer of each solver"]
    return markdown(header, rows)


def cpu_time():
    frame = trials()
    defaults = frame[frame.tuner == "defaults"].groupby("scenario").first()
    ours = frame[(frame.tuner == "shoptune") & (frame.budget == BUDGETS[-1])]
    means = ours.groupby("scenario")[["score", "own_seconds"]].mean()
    shares = means / defaults[["score", "own_seconds"]]
    rows = [
        [title, *(f"{each:.2f}" for each in shares.loc[name])] for name, title in SOLVERS.items()
    ]
    return markdown(["our winners over the defaults", "cost", "CPU time"], rows)


def trials(*further_results):
    """Give each trial its regret: the percent excess over the best score that any trial found."""
    keys = ("tuner", "scenario", "budget", "seed")
    ours = saved("tuners", *further_results, keys=keys)
    ours["own_seconds"] = ours.get("seconds")  # the peers' were taken on another machine
    frame = pd.concat([ours, saved("tuners_peers", keys=keys)], ignore_index=True)
    frame["regret"] = 100 * (frame.score / frame.groupby("scenario").score.transform("min") - 1)
    return frame


def _regrets(scenarios, peers):
    frame, logs, rows = trials(), _log_regrets(scenarios), []
    means = frame.pivot_table("regret", ["scenario", "budget"], "tuner")
    for name, title in scenarios.items():
        for budget in BUDGETS:
            regrets = means.loc[name, budget][["shoptune", *peers]]
            is_first = budget == BUDGETS[0]
            head = [title, figure(means.loc[name, 0]["defaults"])] if is_first else ["", ""]
            ratio = with_interval(_over_the_best_peer(logs[budget])[[name]])
            rows.append([*head, f"{budget:,}", *with_least_in_bold(regrets), ratio])
    tuners = ["shoptune", *peers.values()]
    return ["mean regret", "defaults", "runs", *tuners, "ours over the best peer's"], rows


def _log_regrets(scenarios):
    frame = trials()
    frame = frame[frame.scenario.isin(list(scenarios)) & frame.tuner.isin(["shoptune", *PEERS])]
    return log_means(frame, ["budget", "tuner", "scenario"])


def _over_the_best_peer(by_tuner):
    best = by_tuner.iloc[0].unstack(0).drop(columns="shoptune").idxmin(axis=1)
    theirs = pd.DataFrame({name: by_tuner[peer][name] for name, peer in best.items()})
    return log_ratios(by_tuner["shoptune"], theirs)


def _mean_ratio(by_tuner, peer):
    if peer not in by_tuner:
        return ""
    return f"{np.exp(log_ratios(by_tuner['shoptune'], by_tuner[peer]).iloc[0].mean()):.2f}"
