"""The tables of run.py."""

import numpy as np
import pandas as pd
from ratios import log_means, log_ratios, with_interval
from real import HELD_OUT


def trials_of(rows, scenarios):
    """Give each trial its regret: the percent excess over the best score that any trial found."""
    frame = pd.DataFrame(
        dict(zip(("tuner", "scenario", "budget", "seed"), key, strict=True)) | value
        for key, value in rows.items()
        if key[1] in scenarios
    )
    frame["regret"] = 100 * (frame.score / frame.groupby("scenario").score.transform("min") - 1)
    defaults = frame[frame.tuner == "defaults"].set_index("scenario")
    for column in {"score", "seconds"} & set(frame):
        frame[f"{column} / defaults"] = frame[column] / frame.scenario.map(defaults[column])
    frame["held_out"] = frame.scenario.isin(HELD_OUT)
    return frame


def compare(frame, tuner):
    """Print a tuner's regret over each peer's, and over that of the best peer of each scenario."""
    logs, rows = log_means(frame, ["tuner", "scenario"]), []
    means = np.exp(logs.iloc[0]).unstack(0)
    peers = means.drop(columns=tuner).dropna(how="all")
    best = pd.DataFrame({name: logs[peer][name] for name, peer in peers.idxmin(axis=1).items()})
    against_best = log_ratios(logs[tuner], best)
    for name in against_best:
        rows.append(
            means.loc[name].round(2).to_dict() | {"best": with_interval(against_best[[name]])}
        )
    rows.append({peer: with_interval(log_ratios(logs[tuner], logs[peer])) for peer in peers})
    rows[-1]["best"] = with_interval(against_best)
    print(pd.DataFrame(rows, [*against_best, "ratio"]).fillna("").to_string())


def report(rows, scenarios, tuner="shoptune"):
    frame = trials_of(rows, scenarios)
    print(
        "The defaults' regrets:", frame[frame.tuner == "defaults"][["scenario", "regret"]], sep="\n"
    )
    for (held_out, budget), cell in frame.groupby(["held_out", "budget"]):
        if {tuner} < set(cell.tuner):
            seeds = cell.groupby("tuner").seed.nunique().to_dict()
            print(f"\n{budget} runs{', held out' * held_out}. Seeds: {seeds}")
            compare(cell, tuner)
    print("\nOur winners' cost and CPU time, and the search's own milliseconds a run:")
    ours = frame[frame.tuner == tuner].groupby(["budget", "scenario"]).mean(numeric_only=True)
    print(ours.filter(regex="defaults|ms_a_run|regret").round(2).to_string())
