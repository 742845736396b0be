"""The tables of run.py. docs/benchmarks.md says what the figures mean."""

import numpy as np
import pandas as pd
from ratios import log_means, log_ratios, with_interval


def regrets_of(rows, budgets):
    """Give each winner its regret: 0 at the optimum, and 100 for the median configuration."""
    records = []
    for (tuner, family, task, seed), costs in rows.items():
        if tuner != "landmarks":
            known = rows["landmarks", family, task, 0]
            for budget, cost in zip(budgets, costs, strict=True):
                regret = 100 * (cost - known["least"]) / (known["median"] - known["least"])
                records.append((tuner, family, task, budget, seed, max(regret, 0)))
    return pd.DataFrame(records, columns=["tuner", "family", "task", "budget", "seed", "regret"])


def report(rows, budgets, tuner="shoptune"):
    frame = regrets_of(rows, budgets)
    frame = frame[frame.family.isin(frame.family[frame.tuner == tuner])]
    logs, table = log_means(frame, ["budget", "family", "tuner", "task"]), []
    for budget in budgets:
        against_best = []
        for family in frame.family.unique():
            cell = logs[budget][family]
            means = np.exp(cell.iloc[0].groupby(level=0).mean())
            peer = means.drop(tuner).idxmin()
            against_best.append(log_ratios(cell[tuner], cell[peer]))
            row = {"calls": budget, "family": family, **means.round(2)}
            table.append(row | {"best peer": peer, "ratio": with_interval(against_best[-1])})
        overall = with_interval(pd.concat(against_best, axis=1))
        table.append({"calls": budget, "family": "all", "ratio": overall})
        ours, tpe = (logs[budget].xs(each, axis=1, level=1) for each in (tuner, "tpe"))
        against_tpe = with_interval(log_ratios(ours, tpe))
        table.append({"calls": budget, "family": "all", "best peer": "tpe", "ratio": against_tpe})
    print(pd.DataFrame(table).fillna("").to_string(index=False))
    print("\nSeeds:", frame.groupby("tuner").seed.nunique().to_dict())
