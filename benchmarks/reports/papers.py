"""The tables of papers.py."""

import numpy as np
from scipy.stats import wilcoxon

from reports.cells import markdown, saved
from shoptune.solvers import fronts as front_measures

NO_HEURISTICS = ("auto", "exact", "plain")


def objectives():
    frame, rows = saved("papers", keys=("contender", "instance", "objective", "seconds")), []
    frame = frame.assign(cost=frame.value.str[0], is_proven=frame.value.str[1])
    frame["family"] = frame.instance.str.partition(":")[0]
    for (family, objective, seconds), own in frame.groupby(["family", "objective", "seconds"]):
        costs, proven = (
            own.pivot(index="instance", columns="contender", values=column)
            for column in ("cost", "is_proven")
        )
        rows.append([family, objective, f"{seconds} s", *_cells(costs, proven)])
    rivals = ["plain annealer", "closest built-in algorithm", "CP-SAT", "optima", "better"]
    return markdown(["family", "objective", "time", *rivals], rows)


def fronts():
    frame, rows = saved("papers_fronts", keys=("solver", "instance", "objectives", "seconds")), []
    frame["family"] = frame.instance.str.partition(":")[0]
    for (family, seconds), own in frame.groupby(["family", "seconds"]):
        pairs = own.pivot(index="instance", columns="solver", values="value")
        ours, theirs = np.round(list(map(_volumes, pairs["auto"], pairs["nsga2"])), 9).T
        score = f"{(ours > theirs).sum()} : {(ours < theirs).sum()}"
        rows.append([family, f"{seconds} s", f"{ours.mean():.3f}", f"{theirs.mean():.3f}", score])
    return markdown(["family", "time", "`auto`", "tuned NSGA-II", "wins : losses"], rows)


def gain(ours, theirs):
    """Return the mean percent by which our costs are lower."""
    return 100 * np.mean(_shares(ours, theirs))


def _cells(costs, proven):
    """A heuristic has no run where ours is proven, and counts as equal there."""
    ours = costs["auto"]
    heuristics = costs.drop(columns=list(NO_HEURISTICS), errors="ignore")
    heuristics = heuristics.mask(proven["auto"].astype(bool), ours, axis=0).dropna(axis=1)
    rivals = {name: heuristics[name] for name in heuristics}
    closest = exact = optima = ""
    if rivals:
        name = min(rivals, key=lambda name: gain(ours, rivals[name]))
        closest = f"{gain(ours, rivals[name]):.1f} ({name})"
    if "exact" in costs:
        rivals["CP-SAT"], is_proven = costs["exact"], proven["exact"].astype(bool)
        exact = f"{gain(ours, costs['exact']):.1f}"
        optima = f"{(ours <= costs['exact'] + 1e-6)[is_proven].sum()} of {is_proven.sum()}"
    better = [name for name, theirs in rivals.items() if _is_significantly_lower(theirs, ours)]
    return [
        f"{gain(ours, costs['plain']):.1f}",
        closest,
        exact,
        optima,
        ", ".join(better) or "none",
    ]


def _shares(ours, theirs):
    """Return by how much each of our costs is lower, as a share of the larger of the two."""
    return np.subtract(theirs, ours) / np.maximum(np.maximum(ours, theirs), 1e-9)


def _is_significantly_lower(theirs, ours):
    """Apply Wilcoxon's one-sided test at 5%, with no correction for the many rivals."""
    shares = _shares(ours, theirs)
    shares = shares[abs(shares) > 1e-7]
    return shares.size > 0 and wilcoxon(shares, alternative="less").pvalue < 0.05


def _volumes(ours, theirs):
    """Scale a pair of fronts by the range of the two together."""
    both = np.vstack([ours, theirs])
    low, high = both.min(axis=0), both.max(axis=0)
    scaled = (front_measures.normalised(np.array(each), low, high) for each in (ours, theirs))
    return list(map(front_measures.hypervolume, scaled))
