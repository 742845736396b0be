"""Figures. They are drawn without pyplot, so they need no screen."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from shoptune.tuning.array_types import Floats
from shoptune.tuning.stats.paired_gain import Gain
from shoptune.tuning.taguchi.analysis import ResponseTable

INK, ACCENT, FAINT = "#1f4e79", "#d1495b", "#9aa5b1"
STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "svg.hashsalt": "shoptune",
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
}
WIDTH = 8.0
PANELS_A_ROW = 4
MAX_DOTS = 1500
MARKERS = "osD^vP*X"
LOG_SCALE_RATIO = 30
MARKS: Any = (
    {"marker": "*", "markersize": 13, "color": ACCENT},
    {"marker": "s", "markersize": 7, "color": "black", "fillstyle": "none"},
)


def main_effects(table: ResponseTable, best: Mapping[str, str]) -> Figure:
    """Draw each factor's mean response by level, on one scale, with the best level marked."""
    figure, panels = _factor_panels(table)
    for panel, (factor, means) in zip(panels, table.effects.items(), strict=True):
        places = range(len(means))
        panel.axhline(table.grand_mean, color=FAINT, linewidth=0.8, linestyle="--")
        panel.plot(places, list(means.values()), "o-", color=INK, markersize=4)
        if level := best.get(factor):
            panel.plot(list(means).index(level), means[level], "o", color=ACCENT, markersize=8)
        panel.set_title(_folded(f"{short(factor)} (rank {table.rank[factor]})"), fontsize=9)
    return figure


def main_effects_by_group(tables: Mapping[str, ResponseTable]) -> Figure:
    first = next(iter(tables.values()))
    figure, panels = _factor_panels(first)
    for panel, (factor, levels) in zip(panels, first.effects.items(), strict=True):
        panel.axhline(0, color=FAINT, linewidth=0.8, linestyle="--")
        for (group, table), marker in zip(tables.items(), cycle(MARKERS)):
            effects = [table.effects[factor][level] - table.grand_mean for level in levels]
            panel.plot(effects, marker=marker, markersize=4, label=f" {short(group)}")
        panel.set_title(_folded(short(factor)), fontsize=9)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure


def _factor_panels(table: ResponseTable) -> tuple[Figure, list[Axes]]:
    across = min(len(table.effects), PANELS_A_ROW)
    down = -(-len(table.effects) // across)
    figure = Figure(figsize=(WIDTH, 2.5 * down), layout="constrained")
    panels = list(figure.subplots(down, across, sharey=True, squeeze=False).flat)
    for panel, means in zip(panels, table.effects.values(), strict=False):
        _label_levels(panel, list(means))
        panel.set_xlim(-0.3, len(means) - 0.7)
    for panel in panels[len(table.effects) :]:
        panel.set_visible(False)
    panels[0].set_ylabel(_response_label(table))
    return figure, panels[: len(table.effects)]


def interaction(table: ResponseTable, cells: pd.DataFrame) -> Figure:
    """Draw the response against one factor (the rows), with a line for each level of another."""
    figure, axes = _panel(2.8)
    for level in cells:
        axes.plot(
            range(len(cells)), cells[level], "o-", markersize=4, label=f" {short(str(level))}"
        )
    _label_levels(axes, list(cells.index))
    axes.set(xlabel=short(str(cells.index.name)), ylabel=_response_label(table))
    figure.legend(title=short(str(cells.columns.name)), loc="outside right center")
    return figure


def progress(relative: Floats, is_best: Floats, stages: Sequence[str]) -> Figure:
    """Draw each tuning run's score in order, with a running median."""
    figure, axes = _panel(3)
    runs, window = np.arange(1, len(relative) + 1), max(5, len(relative) // 20)
    for chosen, colour, label in (
        (is_best == 0, FAINT, "a run"),
        (is_best == 1, ACCENT, "a run of the best"),
    ):
        thinned = np.flatnonzero(chosen)[:: -(-len(runs) // MAX_DOTS)]
        axes.plot(runs[thinned], relative[thinned], ".", color=colour, markersize=3, label=label)
    axes.plot(
        runs,
        pd.Series(relative).rolling(window, 1, center=True).median(),
        color=INK,
        label="running median",
    )
    for stage in dict.fromkeys(stages):
        axes.axvline(start := stages.index(stage) + 0.5, color=FAINT, linewidth=0.8, linestyle="--")
        axes.text(start, 1.01, stage, transform=axes.get_xaxis_transform(), color="0.35")
    if (top := np.quantile(relative, 0.98)) > relative.min():
        axes.set_ylim(relative.min() - 0.05 * (top - relative.min()), top)
    axes.set(xlabel="runs", ylabel="score of the run (lower is better)")
    figure.legend(loc="outside lower center", ncols=3, markerscale=3)
    return figure


def best_score(curve: Sequence[tuple[int, float]], baseline: float | None, name: str) -> Figure:
    """Draw the incumbent's score against the runs made, with a line at that of the baseline."""
    figure, axes = _panel(2.6)
    axes.plot(*zip(*curve, strict=True), "o-", color=INK, markersize=3, label="the best so far")
    if baseline is not None:
        axes.axhline(baseline, color=ACCENT, linewidth=1, linestyle="--", label=name)
    axes.set(xlabel="runs", ylabel="score (lower is better)", xlim=(0, None))
    axes.ticklabel_format(axis="y", useOffset=False)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def hypervolume(curve: Sequence[tuple[int, float]]) -> Figure:
    figure, axes = _panel(2.6)
    axes.plot(*zip(*curve, strict=True), "o-", color=INK, markersize=3)
    axes.set(xlabel="runs", ylabel="hypervolume (higher is better)", xlim=(0, None))
    return figure


def tuned_against(means: Iterable[tuple[float, float]], baseline: str) -> Figure:
    """Draw each instance's mean cost when tuned against that of the baseline."""
    figure, axes = _panel(4)
    costs = np.array(list(means))
    ends = [costs.min(), costs.max()]
    axes.plot(ends, ends, color=FAINT, linewidth=0.8)
    axes.plot(costs[:, 1], costs[:, 0], "o", color=INK, markersize=4, alpha=0.8)
    if ends[0] > 0 and ends[1] > LOG_SCALE_RATIO * ends[0]:
        plain_log_scale(axes, "x")
        plain_log_scale(axes, "y")
    axes.set(xlabel=f"mean cost of {baseline}", ylabel="mean cost when tuned", box_aspect=1)
    return figure


def shares(values: Mapping[str, float]) -> Figure:
    figure, axes = _panel(0.7 + 0.26 * len(values))
    bars = axes.barh(
        range(len(values)), [100 * share for share in values.values()], color=INK, height=0.6
    )
    axes.bar_label(bars, fmt="%.0f%%", padding=3)
    axes.set_yticks(range(len(values)), list(map(short, values)))
    axes.set(
        xlabel="share of the variation in cost, %", ylim=(len(values) - 0.5, -0.5), xmargin=0.08
    )
    return figure


def gains(labels: Sequence[str], found: Sequence[Gain]) -> Figure:
    """Draw gains with their confidence intervals."""
    figure, axes = _panel(0.8 + 0.3 * len(labels))
    axes.axvline(0, color=FAINT, linewidth=0.8)
    for row, gain in enumerate(found):
        if gain.low is not None and gain.high is not None:
            axes.plot([gain.low, gain.high], [row, row], color=INK)
        axes.plot(gain.mean, row, "o", color=INK)
    axes.set_yticks(range(len(labels)), list(map(short, labels)))
    axes.set(xlabel=f"gain ({found[0].unit})", ylim=(len(labels) - 0.5, -0.5))
    return figure


def by_instance(means: pd.DataFrame, measure: str) -> Figure:
    """Draw a row for each instance, with a mark for each column."""
    figure, axes = _panel(1.1 + 0.22 * len(means))
    for name, marker in zip(means, cycle(MARKERS), strict=False):
        axes.plot(
            means[name],
            range(len(means)),
            marker,
            markersize=5,
            alpha=0.8,
            label=f" {short(str(name))}",
        )
    axes.set_yticks(range(len(means)), list(map(short, means.index)))
    axes.set(xlabel=measure, ylim=(len(means) - 0.5, -0.5))
    axes.grid(axis="y", color="0.92")
    figure.legend(loc="outside upper center", ncols=4)
    return figure


def fronts(
    named: Mapping[str, pd.DataFrame], marked: Mapping[str, pd.DataFrame] | None = None
) -> Figure:
    """Draw fronts, with the first objective against each of the others, and mark some points."""
    first, *others = next(iter(named.values())).columns
    pairs = [(first, other) for other in others]
    if len(others) == 2:  # there is room for the third pair
        pairs.append((others[0], others[1]))
    figure = Figure(figsize=(WIDTH, 3.2), layout="constrained")
    for axes, (x, y) in zip(figure.subplots(1, len(pairs), squeeze=False).flat, pairs, strict=True):
        for name, points in named.items():
            axes.plot(points[x], points[y], "o", markersize=4, alpha=0.8, label=f" {short(name)}")
        for (name, points), mark in zip((marked or {}).items(), MARKS, strict=False):
            axes.plot(points[x], points[y], linestyle="", label=f" {name}", **mark)
        axes.set(xlabel=x, ylabel=y)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def plain_log_scale(axes: Axes, name: str) -> None:
    """The usual labels are formulas, which are off."""
    axes.set(**{f"{name}scale": "log"})
    axis = axes.xaxis if name == "x" else axes.yaxis
    axis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())


def _panel(height: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.subplots()


def _label_levels(axes: Axes, levels: Sequence[str]) -> None:
    slanted: dict[str, Any] = {"rotation": 35, "ha": "right"} if sum(map(len, levels)) > 20 else {}
    axes.set_xticks(range(len(levels)), [_folded(short(each)) for each in levels], **slanted)


def _folded(label: str) -> str:
    """Break a label into lines that fit a narrow panel."""
    return textwrap.fill(label, 20)


def _response_label(table: ResponseTable) -> str:
    name = "response" if table.statistic.startswith("mean") else "S/N, dB"
    return f"{name} ({'lower' if table.statistic == 'mean' else 'higher'} is better)"


def short(text: str) -> str:
    printable = "".join(filter(str.isprintable, text))
    return printable if len(printable) <= 36 else f"{printable[:22]}…{printable[-12:]}"
