"""The tables of few_runs/stopping.py and tuners/stopping.py."""

import numpy as np

from reports.cells import figure, markdown, saved, with_error, with_least_in_bold
from reports.few_runs import with_regret
from reports.ratios import log_means, log_ratios, with_interval
from reports.tuners import SOLVERS

KEYS = ("tuner", "family", "task", "budget", "seed")
TUNERS = {
    "shoptune": "shoptune",
    "without stopping": "shoptune without stopping",
    "smac": "SMAC",
    "asha": "ASHA",
    "hyperband": "TPE with Hyperband",
    "percentile": "TPE with the 75th percentile",
    "median": "TPE with the median",
    "halving": "TPE with successive halving",
    "none": "TPE without a pruner",
}
LAGS = {
    "lower weights": "have lower weights, after Kandasamy et al. (2017)",
    "reversed": "are the reverse of the cost",
    "unrelated": "are unrelated to it",
    "late best": "are true, except that the very best begin worst",
}


def trainings():
    frame = saved("stopping_trainings", "stopping_trainings_peers", keys=KEYS)
    frame = with_regret(frame[frame.family == "lcbench"])
    header, columns = ["regret on the `lcbench` tasks"], [TUNERS.values()]
    for budget, own in frame.groupby("budget"):
        logs = log_means(own, ["tuner", "task"])
        means = np.exp(logs.iloc[0].groupby(level=0).mean()).reindex(list(TUNERS))
        ratios = {
            tuner: with_interval(log_ratios(logs["shoptune"], logs[tuner]))
            for tuner in set(own.tuner) - {"shoptune"}
        }
        header += [f"{budget} trainings' worth", "ours over it"]
        columns += [with_least_in_bold(means), [ratios.get(tuner, "") for tuner in TUNERS]]
    return markdown(header, zip(*columns, strict=True))


def misleading():
    frame = _misleading_regrets()
    means = frame.pivot_table("regret", ["lag", "task", "budget"], "tuner")
    cases = sorted(set(zip(frame.task, frame.budget, strict=True)))
    rows = [
        [title, *(", ".join(map(figure, means.loc[lag, *case])) for case in cases)]
        for lag, title in LAGS.items()
    ]
    headings = [f"{task[-1]} parameters, {budget} runs' worth" for task, budget in cases]
    return markdown(["early values", *headings], rows)


def misleading_overall():
    logs = log_means(_misleading_regrets(), ["budget", "tuner", "task", "lag"])
    budgets = logs.columns.unique(0)
    ratios = [
        with_interval(log_ratios(logs[budget]["shoptune"], logs[budget]["without stopping"]))
        for budget in budgets
    ]
    header = ["over all eight", *(f"{budget} runs' worth" for budget in budgets)]
    return markdown(header, [["regret with stopping over that without", *ratios]])


def solvers():
    frame = saved("stopping_solvers", keys=("solver", "way", "runs", "seed"))
    frame["regret"] = 100 * (frame.score / frame.groupby("solver").score.transform("min") - 1)
    rows, (runs,) = [], set(frame.runs)
    for solver, own in frame.groupby("solver"):
        stopping, half, whole = (
            own[own.way == way] for way in ("stopping, half", "none, half", "none, all")
        )
        stopped = [with_error(stopping.regret), f"{stopping.made.mean():.0f}"]
        title = SOLVERS.get(solver, f"`{solver}`")
        rows.append([title, *stopped, with_error(half.regret), with_error(whole.regret)])
    header = ["solver", f"stopping, {runs // 2} runs' worth", "runs that it made"]
    return markdown([*header, *(f"no stopping, {each} runs" for each in (runs // 2, runs))], rows)


def _misleading_regrets():
    frame = saved("stopping_trainings", keys=KEYS).query("family == 'misleading'")
    names = frame.task.str.partition(", ")
    return with_regret(frame.assign(family="functions", task=names[0], lag=names[2]))
