"""The tables of few_runs/trade_offs.py and tuners/trade_offs.py."""

import moocore
import numpy as np

from reports.cells import figure, markdown, percent, saved, with_error
from reports.ratios import log_means, log_ratios, with_interval
from reports.tuners import SOLVERS

BUDGETS = (100, 300)
TUNERS = {"shoptune": "shoptune", "tpe": "TPE", "nsga2": "NSGA-II", "parego": "ParEGO"}
KINDS = {"front": "missed hypervolume", "constraint": "regret, and winners that are feasible"}
# The constraint on each real solver's mean size, which is its leaves or its iterations.
SIZE_LIMITS = {"lightgbm": 70, "osqp": 120}
REFERENCE = 1.1


def trainings():
    keys = ("tuner", "kind", "task", "seed", "budget")
    frame, rows = saved("trade_offs_tables", "trade_offs_tables_peers", keys=keys), []
    for kind, title in KINDS.items():
        own = frame[frame.kind == kind]
        logs = log_means(own, ["budget", "tuner", "task"])
        feasible = own.astype({"feasible": float}).groupby(["budget", "tuner"]).feasible.mean()
        for tuner in filter(set(own.tuner).__contains__, TUNERS):
            is_ours = tuner == "shoptune"
            row = [title if is_ours else "", TUNERS[tuner]]
            for budget in BUDGETS:
                ours, theirs = logs[budget]["shoptune"], logs[budget][tuner]
                parts = [figure(np.exp(theirs.iloc[0].mean())), percent(feasible[budget, tuner])]
                row.append(", ".join(filter(None, parts)))
                row.append("" if is_ours else with_interval(log_ratios(ours, theirs)))
            rows.append(row)
    columns = [each for budget in BUDGETS for each in (f"{budget} runs", "ours over it")]
    return markdown(["", "tuner", *columns], rows)


def solvers():
    keys = ("solver", "kind", "runs", "tuner", "seed")
    frame, rows = saved("trade_offs_solvers", "trade_offs_solvers_peers", keys=keys), []
    everyones = {name: np.array(own.value.sum()) for name, own in frame.groupby("solver")}
    for kind, title in KINDS.items():
        cases = frame[frame.kind == kind].groupby(["solver", "runs"])
        for place, ((solver, runs), own) in enumerate(cases):
            cell = _missed_volumes if kind == "front" else _constrained_regrets
            found = {
                tuner: cell(studies.value, everyones[solver], SIZE_LIMITS[solver])
                for tuner, studies in own.groupby("tuner")
            }
            head = ["" if place else title, SOLVERS[solver], runs]
            rows.append([*head, *(found.get(tuner, "") for tuner in TUNERS)])
    return markdown(["", "solver", "runs", *TUNERS.values()], rows)


def _missed_volumes(studies, everyones, _):
    """A point has the mean logarithms of a winner's cost and size, and its mean size."""
    front = moocore.filter_dominated(everyones[:, :2])

    def volume(points):
        scaled = (points - front.min(axis=0)) / np.ptp(front, axis=0)
        return moocore.hypervolume(scaled, ref=REFERENCE)

    volumes = studies.map(lambda points: volume(np.reshape(points, (-1, 3))[:, :2]))
    return with_error(100 * (1 - volumes / volume(front)))


def _constrained_regrets(studies, everyones, limit):
    """A winner that crashes has no point. It is infeasible, and is left out of the regret."""
    best = everyones[everyones[:, 2] <= limit, 0].min()
    winners = studies[studies.map(bool)].str[0]
    regrets = 100 * np.expm1((winners.str[0] - best).clip(lower=0))
    return f"{with_error(regrets)}, {(winners.str[2] <= limit).sum()} of {len(studies)}"
