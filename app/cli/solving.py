"""Commands that run the built-in solvers."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

import shoptune
from shoptune.cli.common import (
    Address,
    Json,
    MachinesInRows,
    Out,
    TrackingUri,
    Workers,
    pairs,
    resumable,
    show,
    show_study,
    split,
)

SEVERAL = "Several objectives"
Objective = Annotated[
    list[str] | None,
    Option(
        metavar="NAME",
        help="What to optimise. Give several in their order of priority.",
        show_default="makespan",
    ),
]
Evaluations = Annotated[int | None, Option(metavar="N", help="Stop after building N schedules.")]
Seconds = Annotated[float | None, Option(metavar="T", help="Stop after T seconds.")]
Beta = Annotated[
    float | None, Option(help="Make fuzzy times crisp by their cut at this level, from 0 to 1.")
]
Rule = Annotated[
    str | None,
    Option(
        help="Their trade-off: lexicographic, priority, max-min, lh, mw, th or pareto.",
        rich_help_panel=SEVERAL,
    ),
]


Gamma = Annotated[
    float | None,
    Option(
        help="Under mw and th, the weight of the least satisfied objective.",
        rich_help_panel=SEVERAL,
    ),
]
Weights = Annotated[
    str | None,
    Option(
        metavar="A,B",
        help="Under lh, mw and th, the weights of the objectives.",
        rich_help_panel=SEVERAL,
    ),
]
More = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set any other key of a study's target, such as ideal_rule.",
    ),
]


def _listed(text: str) -> object:
    return Option(metavar="A,B", help=text, rich_help_panel=SEVERAL)


def solve(
    instance: Annotated[str, Argument(help="A file, or a built-in name such as tai_7x7_1.")],
    solver: Annotated[
        str,
        Option(
            metavar="NAME",
            help="The algorithm, such as auto, exact or pso, or your own as FILE.py:FUNCTION.",
        ),
    ] = "auto",
    preset: Annotated[
        str | None,
        Option(
            help="Start from the paper's parameter values (paper) or from ours (tuned).",
            show_default="paper",
        ),
    ] = None,
    param: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Set one of the algorithm's parameters."),
    ] = None,
    objective: Objective = None,
    seed: Annotated[int, Option(help="The random seed.")] = 1,
    evaluations: Evaluations = None,
    seconds: Seconds = None,
    beta: Beta = None,
    machines_in_rows: MachinesInRows = False,
    gantt: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the schedule into a PNG, SVG or PDF file.")
    ] = None,
    tracking_uri: TrackingUri = None,
    as_json: Json = False,
    rule: Rule = None,
    goals: Annotated[
        str | None, _listed("The values that are good enough, under the lexicographic rule.")
    ] = None,
    ideal: Annotated[str | None, _listed("Each objective's best value to hope for.")] = None,
    nadir: Annotated[str | None, _listed("Each objective's worst value to accept.")] = None,
    weights: Weights = None,
    gamma: Gamma = None,
    augmentation: Annotated[
        float | None,
        Option(
            help="Under lh, the weight of the objectives' weighted sum.", rich_help_panel=SEVERAL
        ),
    ] = None,
    more: More = None,
) -> None:
    """Solve one open-shop instance with a built-in algorithm."""
    from shoptune.pipelines.formatting import require_picture
    from shoptune.pipelines.inputs.yaml_io import parse_yaml

    if gantt:
        require_picture(gantt)
    weighing: dict[str, Any] = {
        "beta": beta,
        "rule": rule,
        "goals": split(goals),
        "ideal": split(ideal),
        "nadir": split(nadir),
        "weights": split(weights),
        "gamma": gamma,
        "augmentation": augmentation,
    }
    params: dict[str, Any] = pairs(param, "--param") | ({"preset": preset} if preset else {})
    if ":" in solver:  # a user's algorithm declares no types
        params = {name: parse_yaml(text) for name, text in params.items()}
    result = shoptune.solve(
        instance,
        solver=solver,
        params=params,
        objective=objective or "makespan",
        seed=seed,
        evaluations=evaluations,
        seconds=seconds,
        machines_in_rows=machines_in_rows,
        tracking_uri=tracking_uri,
        **weighing | target_keys(more),
    )
    show(result, as_json)
    if gantt:
        result.gantt(gantt)


def compare(
    entries: Annotated[
        list[str] | None,
        Argument(
            metavar="INSTANCE...",
            help="Files, globs or built-in names.",
            show_default="the studies' test instances",
        ),
    ] = None,
    solver: Annotated[
        list[str] | None,
        Option(
            metavar="CONTENDER",
            help="Any study's folder, a solver, one with parameters as in pso:delta=0,p1=0.5, or "
            "FILE.py:FUNCTION. NAME= in front gives it a name.",
        ),
    ] = None,
    with_defaults: Annotated[
        bool, Option("--with-defaults", help="Let each study's defaults run too.")
    ] = False,
    table: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A table of the instances' groups, best known values and features.",
            show_default="the studies' own",
        ),
    ] = None,
    direction: Annotated[
        str | None,
        Option(
            metavar="minimize|maximize",
            help="That of the costs of contenders that are functions.",
            show_default="the studies', or minimize",
        ),
    ] = None,
    instances: Annotated[list[str] | None, Option(hidden=True)] = None,
    objective: Objective = None,
    evaluations: Evaluations = None,
    seconds: Seconds = None,
    seeds: Annotated[
        int, Option(min=1, help="How often each contender runs on each instance.")
    ] = 10,
    seed: Annotated[int, Option(help="The seed from which those of the runs follow.")] = 1,
    beta: Beta = None,
    machines_in_rows: MachinesInRows = False,
    out: Out = None,
    workers: Workers = None,
    address: Address = None,
    tracking_uri: TrackingUri = None,
    as_json: Json = False,
    rule: Rule = None,
    weights: Weights = None,
    gamma: Gamma = None,
    more: More = None,
) -> None:
    """Run tuned programs and built-in solvers on the same instances and seeds, and test them."""
    task: dict[str, Any] = {"beta": beta, "rule": rule, "weights": split(weights), "gamma": gamma}
    task["direction"] = direction
    with resumable():
        result = shoptune.compare(
            solver or [],
            [*(instances or ()), *(entries or ())],
            with_defaults=with_defaults,
            table=table,
            seeds=seeds,
            seed=seed,
            machines_in_rows=machines_in_rows,
            out=out,
            workers=workers,
            address=address,
            tracking_uri=tracking_uri,
            objective=objective,
            evaluations=evaluations,
            seconds=seconds,
            **task | target_keys(more),
        )
    show_study(result, as_json)


def target_keys(texts: list[str] | None) -> dict[str, Any]:
    """Read --set, whose keys must not be those that have options of their own."""
    from shoptune.pipelines.inputs.yaml_io import parse_yaml

    given = pairs(texts, "--set")
    if taken := given.keys() & {"solver", "objective", "evaluations", "seconds", "seed", "params"}:
        raise BadParameter(f"give {min(taken)} by its own option", param_hint="--set")
    return {key: parse_yaml(text) for key, text in given.items()}
