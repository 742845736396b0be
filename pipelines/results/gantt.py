"""Gantt charts, crisp and fuzzy."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from shoptune.instances.model import Instance
from shoptune.solvers.solution import Operation

HALF = 0.38
COLOURS = 20
SETUP_COLOUR = "0.6"


def gantt_chart(instance: Instance, schedule: Sequence[Operation]) -> Figure:
    """Draw a lane for each machine, coloured by job, with setups and removals in grey.

    A fuzzy operation is a trapezoid: its foot runs from the lowest start to the highest end, and
    its top from the modal start to the modal end.
    """
    used = {(entry["machine"], entry.get("copy", 0)) for entry in schedule}
    lanes = sorted(used | {(machine, 0) for machine in range(instance.machines)})
    jobs = instance.job_names or list(map(str, range(instance.jobs)))
    machines = instance.machine_names or list(map(str, range(instance.machines)))
    figure = Figure(figsize=(10, 1.2 + min(0.4, 5 / len(lanes)) * len(lanes)), layout="constrained")
    axes = figure.subplots()
    horizon = np.max([entry["end"] for entry in schedule], initial=0)
    setups, removals = instance.filled("setup"), instance.filled("removal")
    for entry in schedule:
        job, machine = entry["job"], entry["machine"]
        lane = lanes.index((machine, entry.get("copy", 0)))
        low, start, _ = np.broadcast_to(entry["start"], 3)
        _, end, high = np.broadcast_to(entry["end"], 3)
        colour = _colour(job)
        heights = [lane + HALF, lane - HALF, lane - HALF, lane + HALF]
        alpha = 0.7 if instance.fuzzy else 1
        axes.fill(
            [low, start, end, high], heights, facecolor=colour, edgecolor="0.3", lw=0.5, alpha=alpha
        )
        before, after = setups[job, machine], removals[job, machine]
        if before or after:
            axes.broken_barh(
                [(start - before, before), (end, after)], (lane - 0.15, 0.3), color=SETUP_COLOUR
            )
        if end - start > horizon * (len(jobs[job]) + 1) / 140:
            axes.text(
                (start + end) / 2,
                lane,
                jobs[job],
                ha="center",
                va="center",
                fontsize=8,
                parse_math=False,
            )
    parallel = len(lanes) > instance.machines
    labels = [f"{machines[m]}.{copy}" if parallel else machines[m] for m, copy in lanes]
    axes.set_yticks(range(len(lanes)), labels, parse_math=False)
    if instance.job_names and instance.jobs <= COLOURS:  # a short bar has no room for its name
        keys = [Patch(facecolor=_colour(job), label=name) for job, name in enumerate(jobs)]
        if setups.any() or removals.any():
            keys.append(Patch(facecolor=SETUP_COLOUR, label="setup or removal"))
        legend = figure.legend(
            handles=keys, loc="outside lower center", ncols=7, fontsize=8, frameon=False
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
        figure.set_figheight(figure.get_figheight() + 0.6)
    axes.set(
        xlabel="time" if instance.job_names else "time (bars are numbered by job)",
        ylabel="machine",
        ylim=(len(lanes) - 0.4, -0.6),
    )
    axes.set_xlim(left=0)
    axes.set_title(instance.name, loc="left", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def _colour(job: int) -> tuple[float, float, float, float]:
    return colormaps["tab20"]((2 * job + job // 10 + 1) % COLOURS)
