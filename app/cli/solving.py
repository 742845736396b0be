"""Commands that run the built-in solvers."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import shoptune
from shoptune.cli.common import Json, MachinesInRows, TrackingUri, pairs, show, split

SEVERAL = "Several objectives"
Objective = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="One or more, by priority.", show_default="makespan"),
]
Evaluations = Annotated[int | None, Option(metavar="N", help="The budget in schedules built.")]
Seconds = Annotated[float | None, Option(metavar="T", help="The budget in seconds.")]
Beta = Annotated[float | None, Option(help="Make fuzzy data crisp, by β-cuts.")]
Rule = Annotated[
    str | None,
    Option(help="lexicographic, max-min, lh, mw, th or pareto.", rich_help_panel=SEVERAL),
]


def _listed(text: str) -> object:
    return Option(metavar="A,B", help=text, rich_help_panel=SEVERAL)


def solve(
    instance: Annotated[str, Argument(help="A file, or a built-in name such as tai_7x7_1.")],
    solver: Annotated[str, Option(metavar="NAME", help="The algorithm.")],
    param: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="A parameter.")] = None,
    objective: Objective = None,
    seed: Annotated[int, Option(help="The random seed.")] = 1,
    evaluations: Evaluations = None,
    seconds: Seconds = None,
    beta: Beta = None,
    machines_in_rows: MachinesInRows = False,
    gantt: Annotated[Path | None, Option(metavar="FILE", help="Draw the schedule.")] = None,
    tracking_uri: TrackingUri = None,
    as_json: Json = False,
    rule: Rule = None,
    goals: Annotated[str | None, _listed("Targets of the lexicographic rule.")] = None,
    ideal: Annotated[str | None, _listed("The best values to hope for.")] = None,
    nadir: Annotated[str | None, _listed("The worst values to accept.")] = None,
    weights: Annotated[str | None, _listed("θ of lh, mw and th.")] = None,
    gamma: Annotated[float | None, Option(help="γ of mw and th.", rich_help_panel=SEVERAL)] = None,
    augmentation: Annotated[float | None, Option(help="δ of lh.", rich_help_panel=SEVERAL)] = None,
    reference_runs: Annotated[
        int | None, Option(help="Runs that estimate each missing goal.", rich_help_panel=SEVERAL)
    ] = None,
) -> None:
    """Solve one open shop."""
    from shoptune.pipelines.solve_result import require_picture

    if gantt:
        require_picture(gantt)
    result = shoptune.solve(
        instance,
        solver=solver,
        params=pairs(param, "--param"),
        objective=objective or "makespan",
        seed=seed,
        evaluations=evaluations,
        seconds=seconds,
        machines_in_rows=machines_in_rows,
        tracking_uri=tracking_uri,
        beta=beta,
        rule=rule,
        goals=split(goals),
        ideal=split(ideal),
        nadir=split(nadir),
        weights=split(weights),
        gamma=gamma,
        augmentation=augmentation,
        reference_runs=reference_runs,
    )
    show(result, as_json)
    if gantt:
        result.gantt(gantt)
