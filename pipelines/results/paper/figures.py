"""The figures in which a paper sets contenders side by side."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shoptune.pipelines.results.paper.tables import MeanWithInterval
from shoptune.pipelines.results.report.figures import INK, WIDTH, plain_log_scale, short
from shoptune.tuning.array_types import Floats
from shoptune.tuning.stats.summaries import cliques

PANELS_A_ROW = 4
# Okabe and Ito's colours, which those who are colour-blind can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
DASHES: Any = ("-", "--", "-.", ":")
# Steps that span a larger ratio get a logarithmic axis.
LOG_SCALE_RATIO = 50


def means(rows: Sequence[MeanWithInterval], measure: str) -> Figure:
    contenders = list(dict.fromkeys(row.contender for row in rows))
    figure, panels = _beside_contenders([row.group for row in rows], contenders, measure)
    for row in rows:
        place = contenders.index(row.contender)
        if row.low is not None and row.high is not None:
            panels[row.group].plot([row.low, row.high], [place, place], "|-", color=INK)
        panels[row.group].plot(row.mean, place, "o", color=INK, markersize=4)
    return figure


def box_plots(by_group: Mapping[str, Floats], contenders: Sequence[str], measure: str) -> Figure:
    figure, panels = _beside_contenders(list(by_group), contenders, measure)
    for group, values in by_group.items():
        panels[group].boxplot(
            values.T,
            positions=range(len(contenders)),
            orientation="horizontal",
            widths=0.55,
            manage_ticks=False,
            medianprops={"color": COLOURS[1]},
            flierprops={"markersize": 3},
        )
    return figure


def critical_differences(ranks: Mapping[str, float], difference: float) -> Figure:
    """Draw Demšar's diagram, in which a bar joins the mean ranks that cannot be told apart."""
    ordered, count = sorted(ranks, key=ranks.__getitem__), len(ranks)
    bars, half = cliques(list(ranks.values()), difference), (count + 1) // 2
    top, reach = 1 + 0.5 * len(bars), max(count, 1 + difference)
    figure = Figure(figsize=(WIDTH, 1.1 + 0.22 * (top + half)), layout="constrained")
    axes = figure.subplots()
    for place, name in enumerate(ordered):
        is_left = place < half
        edge, depth = (0.9, top + place) if is_left else (reach + 0.1, top + count - 1 - place)
        axes.plot([ranks[name], ranks[name], edge], [0, depth, depth], color=INK, linewidth=0.9)
        side = "right" if is_left else "left"
        axes.text(edge, depth, f" {short(name)} ({ranks[name]:.2f}) ", ha=side, va="center")
    for row, ends in enumerate(bars):
        axes.plot(ends, [0.5 + 0.5 * row] * 2, color="black", linewidth=3.5)
    axes.plot([1, 1 + difference], [-1.7, -1.7], "|-", color="black")
    axes.text(1 + difference / 2, -2, f"CD = {difference:.2f}", ha="center")
    axes.set(xlim=(0.9, reach + 0.1), ylim=(top + half - 0.5, -2.8), xticks=range(1, count + 1))
    axes.xaxis.tick_top()
    axes.set_yticks([])
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set(visible=True, bounds=(1, count), position=("data", 0))
    return figure


def convergence(
    by_group: Mapping[str, tuple[Floats, Floats]], contenders: Sequence[str], measure: str
) -> Figure:
    """Draw for each contender a median, in the band between two quartiles."""
    figure, panels = _panels(list(by_group), 2.9)
    for group, (steps, bands) in by_group.items():
        axes = panels[group]
        for (low, median, high), style in zip(bands, _styles(contenders), strict=True):
            axes.fill_between(steps, low, high, step="post", color=style["color"], alpha=0.15, lw=0)
            axes.step(steps, median, where="post", **style)
        _scale_steps(axes, steps)
        axes.set(xlabel="step")
    figure.supylabel(f"best so far ({measure})", fontsize="medium")
    _legend(figure, len(contenders))
    return figure


def shares(
    places: Floats, rows: Floats, contenders: Sequence[str], labels: Sequence[str]
) -> Figure:
    """Draw a cumulative share for each contender. The labels are those of the two axes."""
    figure, panels = _panels([""], 3.1)
    axes = panels[""]
    for row, style in zip(rows, _styles(contenders), strict=True):
        axes.step(places, row, where="post", marker="o" if len(places) == 1 else "", **style)
    _scale_steps(axes, places)
    axes.set(xlabel=labels[0], ylabel=labels[1], ylim=(-0.02, 1.02))
    _legend(figure, len(contenders))
    return figure


def _panels(groups: Sequence[str], height: float, **sharing: Any) -> tuple[Figure, dict[str, Axes]]:
    names = list(dict.fromkeys(groups))
    across = min(len(names), PANELS_A_ROW)
    down = -(-len(names) // across)
    figure = Figure(figsize=(WIDTH, height * down), layout="constrained")
    panels = list(figure.subplots(down, across, squeeze=False, **sharing).flat)
    for name, panel in zip(names, panels, strict=False):
        panel.set_title(short(name) if len(names) > 1 else "", fontsize="medium")
    for panel in panels[len(names) :]:
        panel.set_visible(False)
    return figure, dict(zip(names, panels, strict=False))


def _beside_contenders(
    groups: Sequence[str], contenders: Sequence[str], measure: str
) -> tuple[Figure, dict[str, Axes]]:
    figure, panels = _panels(groups, 0.95 + 0.3 * len(contenders), sharey=True)
    for axes in panels.values():
        axes.set_yticks(range(len(contenders)), list(map(short, contenders)))
        axes.set(xlabel=measure, ylim=(len(contenders) - 0.5, -0.5))
        axes.locator_params(axis="x", nbins=4)
    return figure, panels


def _styles(contenders: Sequence[str]) -> list[dict[str, Any]]:
    """Dashes tell the lines apart in grey too."""
    both = zip(contenders, cycle(COLOURS), cycle(DASHES))
    return [{"label": f" {short(name)}", "color": c, "linestyle": d} for name, c, d in both]


def _scale_steps(axes: Axes, steps: Floats) -> None:
    if steps.size and 0 < LOG_SCALE_RATIO * steps.min() < steps.max():
        plain_log_scale(axes, "x")


def _legend(figure: Figure, entries: int) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=min(entries, 4))
