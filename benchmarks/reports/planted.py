"""The tables of the benchmarks on planted targets: groups, wide spaces and warm starts."""

import numpy as np
import pandas as pd

from reports.cells import figure, markdown, percent, saved
from reports.ratios import log_means, log_ratios, with_interval

GROUP_TARGETS = {
    "alike": "none of 7 parameters",
    "one differs": "1 of 7",
    "two differ": "2 of 7",
    "wide": "2 of 15",
    "all differ": "all 5",
}
# For each measure of a wide search: its title, how it is written, and its worst value.
WIDE_MEASURES = {
    "share of the gain": ("share of the possible gain", percent, min),
    "changed": ("parameters changed", figure, max),
    "in the top ten": ("of the ten, among the ten most important", figure, min),
    "shown rightly": ("of the ten, named as `influential`", figure, min),
    "shown wrongly": ("others named as `influential`", figure, max),
    "worth covered": ("changes whose true worth is within the range given", percent, min),
    "ms a run": ("the search's own time for a run, in ms", figure, max),
}
CHANGES = {
    "range widened": "a range was widened",
    "parameter added, with accept_changes": "a parameter was added, with `--accept-changes`",
    "parameter added": "a parameter was added, so that only the finalists are taken over",
    "instances added": "four instances were added, which prefer other values",
}


def groups():
    """Further seeds without studies apart count only for the claims."""
    frame = saved("per_group", keys=("way", "target", "runs", "seed"))
    together, apart = (
        frame[frame.way == way].set_index(["target", "runs", "seed"]).value
        for way in ("together", "apart")
    )
    claims = together.str[2].groupby(["target", "runs"]).agg(["sum", "size"])
    paired = together[apart.index]
    regrets = {"per group": paired.str[0], "apart": apart, "single": paired.str[1]}
    stacked = pd.concat(regrets, names=["way"]).astype(float).rename("regret").reset_index()
    logs, rows = log_means(stacked, ["runs", "way", "target"]), []
    for runs in logs.columns.unique(0):
        ratios = log_ratios(logs[runs]["per group"], logs[runs]["apart"])
        for target, title in GROUP_TARGETS.items():
            means = [f"{np.exp(logs[runs][way][target][0]):.2f}" for way in regrets]
            claimed = "{} of {}".format(*claims.loc[target, runs])
            rows.append([runs, title, *means, with_interval(ratios[[target]]), claimed])
        rows.append([runs, "all five targets", "", "", "", with_interval(ratios), ""])
    header = ["runs", "the optimum differs between groups in", "per group", "apart"]
    return markdown([*header, "the single winner", "per group over apart", "claims"], rows)


def wide_spaces():
    frame = saved("planted", keys=("seed", "parameters", "runs"))
    header, columns = [""], [[title for title, _, _ in WIDE_MEASURES.values()]]
    for parameters, own in frame.groupby("parameters"):
        measures = WIDE_MEASURES.items()
        header += [f"{parameters} parameters: mean", "worst target"]
        columns.append([written(own[name].mean()) for name, (_, written, _) in measures])
        columns.append(
            [written(worst(own[name].dropna())) for name, (_, written, worst) in measures]
        )
    return markdown(header, zip(*columns, strict=True))


def warm_start():
    regrets = saved("warm_start", keys=("change", "seed")).groupby("change").value
    cold = regrets.get_group("cold").mean()
    rows = []
    for change, title in CHANGES.items():
        means = np.mean(regrets.get_group(change).tolist(), axis=0)
        rows.append([title, *(f"{each:.2%}" for each in [*means, cold])])
    header = ["change", "the earlier best", "after 100 new runs", "after 200"]
    return markdown([*header, "a cold search of 400"], rows)
