"""The tables of run.py."""

import numpy as np
import pandas as pd
from real import HELD_OUT
from scipy import stats

# Where our trials set the best score, their regret is near 0 by definition. A smaller ratio than
# this would let one solver carry the geometric mean.
LEAST_RATIO = 0.1


def trials_of(rows, scenarios):
    """Give each trial its regret: the percent excess over the best score that any trial found."""
    frame = pd.DataFrame(
        dict(zip(("tuner", "scenario", "budget", "seed"), key, strict=True)) | value
        for key, value in rows.items()
        if key[1] in scenarios
    )
    frame["regret"] = 100 * (frame.score / frame.groupby("scenario").score.transform("min") - 1)
    defaults = frame[frame.tuner == "defaults"].set_index("scenario")
    for column in ("score", "seconds"):
        frame[f"{column} / defaults"] = frame[column] / frame.scenario.map(defaults[column])
    frame["held_out"] = frame.scenario.isin(HELD_OUT)
    return frame


def against_best_peer(cell):
    """Compare our regrets on one scenario and budget with those of the peer that did best there."""
    regrets = cell.groupby("tuner").regret
    ours = regrets.get_group("shoptune")
    theirs = regrets.get_group(regrets.mean().drop("shoptune").idxmin())
    worse = stats.mannwhitneyu(ours, theirs, alternative="greater").pvalue
    return pd.Series({"ratio": ours.mean() / theirs.mean(), "p worse": worse})


def report(rows, scenarios):
    frame, cells = trials_of(rows, scenarios), ["held_out", "budget", "scenario"]
    table = frame.pivot_table("regret", cells, "tuner")
    ours = frame[frame.tuner == "shoptune"]
    contested = frame.groupby(cells).filter(lambda cell: {"shoptune"} < set(cell.tuner))
    if contested.empty:
        print(table.round(2).to_string())
        return
    compared = contested.groupby(cells).apply(against_best_peer)
    print(table.join(compared).round(2).to_string())
    ratios = table.drop(columns=["shoptune", "defaults"], errors="ignore").rdiv(table.shoptune, 0)
    logs = np.log(ratios.assign(best=compared.ratio).dropna(how="all").clip(lower=LEAST_RATIO))
    means = logs.groupby(["held_out", "budget"]).mean()
    means.loc[("all", ""), :] = logs.mean()
    print("\nOur regret over each peer's, and over the best one's, as geometric means:")
    print(np.exp(means).round(2).to_string())
    print("\nOur winners' cost and CPU time, and the search's own milliseconds a run:")
    figures = ["score / defaults", "seconds / defaults", "ms_a_run"]
    print(ours.groupby(["budget", "scenario"])[figures].mean().round(2).to_string())
