"""The tables of the benchmarks with many workers."""

import numpy as np

from reports.cells import figure, markdown, percent, saved
from reports.ratios import log_means, log_ratios, with_interval

TUNERS = {
    "shoptune --async": "shoptune `--async`",
    "shoptune": "shoptune",
    "irace": "irace",
    "Ray Tune": "Ray Tune",
}
SEARCHES = {"default": "the default search", "asynchronous": "`--async`"}
STAGES = {"search": "`--async` search", "taguchi": "design"}


def busy():
    frame = saved("busy", keys=("tuner", "budget"))
    shares = frame.pivot(index="budget", columns="tuner", values="busy")[list(TUNERS)]
    rows = [[f"{budget:,} runs", *map(percent, own)] for budget, own in shares.iterrows()]
    return markdown(["budget", *TUNERS.values()], rows)


def asynchronous():
    frame = saved("asynchronous", keys=("scenario", "way", "runs", "workers", "seed"))
    frame["regret"] = 100 * (frame.score / frame.groupby("scenario").score.transform("min") - 1)
    logs, rows = log_means(frame, ["runs", "way", "scenario"]), []
    seconds = frame.groupby(["runs", "way"]).seconds.mean()
    for runs in logs.columns.unique(0):
        for way, title in SEARCHES.items():
            own = logs[runs][way]
            ratio = with_interval(log_ratios(own, logs[runs]["default"]))
            regret = [f"{np.exp(own.iloc[0].mean()):.2f}", "" if way == "default" else ratio]
            rows.append([f"{runs:,}", title, *regret, f"{seconds[runs, way]:.0f}"])
    header = ["runs", "search", "regret in percent", "over the default search's"]
    return markdown([*header, "simulated seconds"], rows)


def driver_limit():
    frame = saved("driver_limit", keys=("stage", "workers", "seconds", "laps"))
    rows = [
        [
            title,
            f"{row.workers:,}",
            f"{row.workers * row.laps:,}",
            percent(row.busy),
            percent(row["in the middle"]),
            figure(row["runs a second"]),
        ]
        for stage, title in STAGES.items()
        for _, row in frame[frame.stage == stage].iterrows()
    ]
    return markdown(["", "workers", "runs", "busy", "in the middle half", "runs a second"], rows)
