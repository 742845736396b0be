"""Commands that run studies."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer
from typer import Argument, Option

import shoptune
from shoptune.cli.common import (
    Address,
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
    study: Annotated[str, Argument(help="A study file, a scenario, or a name like demo.")],
    more: MoreInstances = None,
    out: Out = None,
    workers: Workers = None,
    address: Address = None,
    tracking_uri: TrackingUri = None,
    seed: Annotated[int | None, Option(help="Replaces the study's seed.")] = None,
    runs: Annotated[int | None, Option(help="Replaces the study's budget.")] = None,
    instances: Instances = None,
    test_instances: Annotated[
        list[str] | None, Option(metavar="ENTRY", help="Replaces the test instances.")
    ] = None,
    full: Annotated[bool, Option("--full", help="Use a paper's full budget.")] = False,
    asynchronous: Annotated[
        bool, Option("--async", help="Keep many workers busy; a new study may end differently.")
    ] = False,
    changes: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Replaces a key, such as target.evaluations."),
    ] = None,
    start_from: Annotated[
        str | None,
        Option("--from", metavar="DIR", help="Build on an earlier study's runs and finalists."),
    ] = None,
    accept_changes: Annotated[
        bool, Option("--accept-changes", help="Go on after a harmless edit to the target.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Run a study, or resume it."""
    from shoptune.pipelines.inputs.yaml_io import parse_yaml

    with resumable():
        result = shoptune.tune(
            study,
            out=out,
            workers=workers,
            address=address,
            tracking_uri=tracking_uri,
            seed=seed,
            runs=runs,
            instances=joined(instances, more),
            test_instances=test_instances,
            full=full,
            asynchronous=asynchronous,
            start_from=start_from,
            accept_changes=accept_changes,
            changes={key: parse_yaml(text) for key, text in pairs(changes, "--set").items()},
        )
    show_study(result, as_json)


def rerun(
    source: Annotated[str, Argument(metavar="DIR|RUN_ID", help="A study, or an MLflow run.")],
    more: MoreInstances = None,
    verify: Annotated[bool, Option("--verify", help="Exit with 1 if any cost differs.")] = False,
    top: Annotated[int, Option(min=1, metavar="K", help="How many finalists to run.")] = 1,
    instances: Instances = None,
    seeds: Annotated[int, Option(min=1, help="Seeds for each of --instances.")] = 3,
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
            instances=joined(instances, more),
            seeds=seeds,
            workers=workers,
            address=address,
            tracking_uri=tracking_uri,
        )
    show(result, as_json)
    if verify and not result.identical:
        raise typer.Exit(1)
