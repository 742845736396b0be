"""Commands that run studies."""

import sys
from contextlib import redirect_stdout
from typing import Annotated, Any

import typer
from typer import Argument, Option

import shoptune
from shoptune.cli.common import (
    Address,
    Group,
    Instances,
    Json,
    MoreInstances,
    Out,
    TrackingUri,
    Workers,
    joined,
    pairs,
    resumable,
    show,
    show_study,
)


def tune(
    study: Annotated[
        str,
        Argument(
            help="A study file, a scenario of irace or SMAC, a ready-made study such as demo, or "
            "the folder of a study to resume."
        ),
    ],
    more: MoreInstances = None,
    out: Out = None,
    workers: Workers = None,
    address: Address = None,
    tracking_uri: TrackingUri = None,
    seed: Annotated[int | None, Option(help="Replace the study's seed.")] = None,
    runs: Annotated[
        int | None,
        Option(help="Replace the budget of tuning runs. The runs of confirm come on top."),
    ] = None,
    instances: Instances = None,
    test_instances: Annotated[
        list[str] | None,
        Option(metavar="ENTRY", help="Replace the test instances. Give it once for each entry."),
    ] = None,
    full: Annotated[
        bool,
        Option("--full", help="Give a paper's ready-made study the budget that the paper had."),
    ] = False,
    asynchronous: Annotated[
        bool,
        Option(
            "--async",
            help="Start a run whenever a worker is free. The result then depends on timing.",
        ),
    ] = False,
    changes: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="Replace a key of the study file, as in confirm.seeds=5.",
        ),
    ] = None,
    start_from: Annotated[
        str | None,
        Option(
            "--from",
            metavar="DIR",
            help="Start from the runs and best configurations of an earlier study.",
        ),
    ] = None,
    accept_changes: Annotated[
        bool,
        Option(
            "--accept-changes", help="Resume after an edit to the solver that changes no result."
        ),
    ] = False,
    where: Annotated[
        str | None,
        Option(
            metavar="LIMITS",
            help='Test another member of a finished study\'s front, as in "effort < 5000".',
        ),
    ] = None,
    per_group: Annotated[
        bool, Option("--per-group", help="Find a winner for each group of instances too.")
    ] = False,
    dry_run: Annotated[
        bool,
        Option("--dry-run", help="Print the plan, make one trial run, estimate the time and stop."),
    ] = False,
    as_json: Json = False,
) -> None:
    """Tune a solver's parameters. The same command resumes a study that was stopped."""
    from shoptune.pipelines.inputs.yaml_io import parse_yaml

    arguments: dict[str, Any] = {
        "out": out,
        "workers": workers,
        "address": address,
        "tracking_uri": tracking_uri,
        "seed": seed,
        "runs": runs,
        "instances": joined(instances, more),
        "test_instances": test_instances,
        "full": full,
        "asynchronous": asynchronous,
        "start_from": start_from,
        "accept_changes": accept_changes,
        "where": where,
        "per_group": per_group,
        "changes": {key: parse_yaml(text) for key, text in pairs(changes, "--set").items()},
    }
    if dry_run:
        _dry_run(study, arguments, as_json)
        return
    with resumable():
        result = shoptune.tune(study, **arguments)
    show_study(result, as_json)


def _dry_run(study: str, arguments: dict[str, Any], as_json: bool) -> None:
    from shoptune.pipelines.workflows.checked_study import check_study
    from shoptune.pipelines.workflows.dry_run import dry_run
    from shoptune.pipelines.workflows.tune_options import TuneOptions

    with redirect_stdout(sys.stderr):
        result = dry_run(check_study(study, TuneOptions(**arguments)))
    show(result, as_json)
    if not result.works:
        raise typer.Exit(1)


def rerun(
    source: Annotated[
        str,
        Argument(
            metavar="DIR|RUN_ID", help="A study's folder or archive, or the id of an MLflow run."
        ),
    ],
    more: MoreInstances = None,
    verify: Annotated[
        bool, Option("--verify", help="Exit with 1 if any cost differs from the recorded one.")
    ] = False,
    top: Annotated[
        int, Option(min=1, metavar="K", help="How many of the best configurations to run.")
    ] = 1,
    group: Group = None,
    instances: Instances = None,
    seeds: Annotated[int, Option(min=1, help="How many seeds each of --instances gets.")] = 3,
    workers: Workers = None,
    address: Address = None,
    tracking_uri: TrackingUri = None,
    as_json: Json = False,
) -> None:
    """Run a study's best configurations, or one MLflow run, again."""
    if verify and instances:
        raise typer.BadParameter(
            "--verify compares with recorded runs, and --instances makes new ones"
        )
    with redirect_stdout(sys.stderr):
        result = shoptune.rerun(
            source,
            top=top,
            group=group,
            instances=joined(instances, more),
            seeds=seeds,
            workers=workers,
            address=address,
            tracking_uri=tracking_uri,
        )
    show(result, as_json)
    if verify and not result.identical:
        raise typer.Exit(1)
