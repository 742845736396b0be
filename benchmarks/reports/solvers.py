"""The tables on the built-in solvers, but for those on the papers' problems."""

import numpy as np
from scipy.stats import wilcoxon

from reports.cells import figure, markdown, saved

SIZES = ("8x8", "20x20", "30x9", "100x20")
INSTANCES = [f"{size} {kind}" for size in SIZES for kind in ("crisp", "fuzzy")]
DECODERS = ("semi-active", "anticipatory", "non-delay", "pfgt")
HEURISTICS = ("tabu", "scatter", "nsga2", "pmopso", "cmopso", "pso", "dem", "em")
SETS = {
    "taillard": "Taillard",
    "gueret-prins": "Guéret and Prins",
    "brucker": "Brucker et al., up to 6x6",
    "large brucker": "Brucker et al., 7x7 and 8x8",
}
# By the name of a preset's study, what it tunes and what its cost is.
PRESETS = {
    "tabu": ("`tabu`", "1 - the LH value"),
    **{name: (f"`{name}`", "1 - hypervolume") for name in ("scatter", "nsga2", "pmopso", "cmopso")},
    **{name: (f"`{name}`", "makespan") for name in ("pso", "dem", "em")},
    "auto": ("`auto`, its beam search", "makespan"),
    "auto-learning": ("`auto`, its clause learning", "evaluations to a proof"),
}


def decoders():
    found = saved("decoders", keys=("instance", "decoder")).set_index(["instance", "decoder"])
    cells = found.apply(lambda row: f"{figure(row.rate / 1000)} ({row.ratio:.1f})", axis=1)
    rows = [[name, *(cells[name, decoder] for decoder in DECODERS)] for name in INSTANCES]
    return markdown(["instance", *(f"`{each}`" for each in DECODERS)], rows)


def algorithms():
    frame = saved("algorithms", keys=("instance", "solver"))
    rates = frame.pivot(index="instance", columns="solver", values="rate")[list(HEURISTICS)]
    over_pymoo = saved("pymoo", keys=("instance",)).set_index("instance").value
    rows = [
        [name, *map(figure, rates.loc[name] / 1000), f"{over_pymoo[name]:.0f}"]
        for name in INSTANCES
    ]
    overruns = 100 * frame.groupby("solver").overrun.max()[list(HEURISTICS)]
    rows.append(["longest overrun", *(f"{max(each, 0):.1f}%" for each in overruns), ""])
    return markdown(["instance", *(f"`{each}`" for each in HEURISTICS), "times pymoo"], rows)


def classics():
    frame, rows = saved("classics", keys=("solver", "family", "instance")), []
    frame.loc[(frame.family == "brucker") & (frame.jobs > 6), "family"] = "large brucker"
    sets = {title: frame[frame.family == name] for name, title in SETS.items()} | {"all": frame}
    for title, both in sets.items():
        auto, cp_sat = (both[both.solver == name] for name in ("auto", "cp_sat"))
        rows.append([title, len(auto), "`auto`", *_classic_cells(auto)])
        rows.append(["", "", "CP-SAT", *_classic_cells(cp_sat)])
    optima = ["optima in 2 s", "in 10 s", "gap"]
    return markdown(["set", "instances", "solver", *optima, "proofs", "median", "longest"], rows)


def hardest_classic():
    means = saved("hardest_classic", keys=("budget", "seed")).groupby("budget").makespan.mean()
    row = ["mean makespan of `auto`", *(f"{each:.1f}" for each in means)]
    return markdown(["j8-per0-1", *(f"after {seconds} s" for seconds in means.index)], [row])


def proofs():
    """The benchmark saves a result only if it has found no false answer."""
    counts = saved("proofs", keys=("shops",)).set_index("shops")
    rows = [[f"{shops:,}", f"{own.str[0].sum():,}"] for shops, own in counts.iterrows()]
    return markdown(["shops without a false answer", "with an optimum above the load bound"], rows)


def sampling():
    frame = saved("sampling", keys=("solver", "preset", "objective"))
    cells = frame.set_index(["solver", "objective", "preset"]).value.map(_gain_over_sampling)
    cases = [(o, preset) for o in ("makespan", "mean_completion") for preset in ("paper", "tuned")]
    rows = [[f"`{name}`", *(cells[name, *case] for case in cases)] for name in HEURISTICS]
    header = ["makespan on 7x7, `paper`", "`tuned`", "mean completion on 10x10, `paper`", "`tuned`"]
    return markdown(["solver", *header], rows)


def presets():
    found, rows = saved("presets", keys=("study",)).set_index("study"), []
    for study, (title, cost) in PRESETS.items():
        own = found.loc[study]
        rows.append([title, own.instances, f"{own.evaluations:,}", cost, *_gain_cells(own)])
    header = ["solver", "test instances", "evaluations", "cost"]
    return markdown([*header, "gain", "95% interval", "verdict"], rows)


def calibration():
    rows = [
        [f"{own.runs:,}", own.parameters, own.training, own.test, *_gain_cells(own)]
        for _, own in saved("calibrate_anneal", keys=("runs",)).iterrows()
    ]
    header = ["runs", "parameters", "training pairs", "test pairs"]
    return markdown([*header, "gain", "95% interval", "verdict"], rows)


def _classic_cells(runs):
    optima = [str((runs[budget] == runs.optimum).sum()) for budget in ("short", "long")]
    gap = 100 * (runs.long / runs.optimum - 1).mean()
    times = [f"{each:.2g} s" for each in (runs.proof.median(), runs.proof.max())]
    return [*optima, f"{gap:.3f}", str(runs.proof.count()), *times]


def _gain_over_sampling(gains):
    mean = figure(np.mean(gains))
    return mean if wilcoxon(gains).pvalue < 0.05 else f"({mean})"


def _gain_cells(gain):
    form = "{:.2f}%" if gain["unit"] == "percent" else "{:.3f}"
    mean, low, high = (form.format(gain[key]) for key in ("mean", "low", "high"))
    return [mean, f"{low} to {high}", gain["verdict"]]
