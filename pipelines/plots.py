"""Figures. They are drawn without pyplot, so they need no screen and touch no global state."""

from matplotlib.figure import Figure

from shoptune.tuning.taguchi.analysis import ResponseTable

INK, ACCENT, FAINT = "#1f4e79", "#d1495b", "#9aa5b1"
PANELS_A_ROW = 4


def main_effects(table: ResponseTable) -> Figure:
    """Draw each factor's mean response by level, on one scale, with the best level marked."""
    across = min(len(table.effects), PANELS_A_ROW)
    down = -(-len(table.effects) // across)
    figure = Figure(figsize=(max(2.7 * across, 4.5), 3 * down), layout="constrained")
    panels = list(figure.subplots(down, across, sharey=True, squeeze=False).flat)
    for panel, (factor, means) in zip(panels, table.effects.items(), strict=False):
        places, best = range(len(means)), list(means).index(table.best[factor])
        panel.axhline(table.grand_mean, color=FAINT, linewidth=0.8, linestyle="--")
        panel.plot(places, list(means.values()), "o-", color=INK)
        panel.plot(best, means[table.best[factor]], "o", color=ACCENT, markersize=10)
        slant = 30 if sum(map(len, means)) > 20 else 0
        panel.set_xticks(places, list(means), rotation=slant, parse_math=False)
        panel.set_title(f"{factor} (rank {table.rank[factor]})", fontsize=10, parse_math=False)
        panel.margins(x=0.15)
        panel.spines[["top", "right"]].set_visible(False)
    for panel in panels[len(table.effects) :]:
        panel.set_visible(False)
    measure = "mean S/N ratio, dB" if table.statistic.startswith("sn") else "mean response"
    better = "lower" if table.statistic == "mean" else "higher"
    figure.supylabel(f"{measure} ({better} is better)", fontsize=9)
    return figure
