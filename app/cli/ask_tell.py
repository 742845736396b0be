"""Commands for studies whose runs are made elsewhere."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from shoptune.cli.common import Json, Out, TrackingUri, pairs, show_study

# The exit codes of `ask` when it has no trial.
MUST_WAIT, IS_DONE = 3, 4

Study = Annotated[
    str, Argument(help="A study file with 'target: {external: true}', or the study's folder.")
]


def ask(
    study: Study,
    out: Out = None,
    worker: Annotated[
        str | None,
        Option(metavar="NAME", help="Who asks. Until it has told its trial, it gets that again."),
    ] = None,
    lease: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="After so long without a result, the trial goes to whoever asks next.",
            show_default="a week",
        ),
    ] = None,
    tracking_uri: TrackingUri = None,
    seed: Annotated[int | None, Option(help="Replace the study's seed.")] = None,
    runs: Annotated[int | None, Option(help="Replace the budget of tuning runs.")] = None,
    changes: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Replace a key of the study file."),
    ] = None,
    start_from: Annotated[
        Path | None,
        Option("--from", metavar="DIR", help="Start from the runs of an earlier study."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Print a trial to run. Exits with 3 if open ones must be told first, and with 4 when done."""
    from shoptune.pipelines.ask_tell.commands import open_to_ask, trial_text, waiting_text
    from shoptune.pipelines.inputs.yaml_io import parse_yaml
    from shoptune.pipelines.workflows.tune_options import TuneOptions

    replaced = {key: parse_yaml(text) for key, text in pairs(changes, "--set").items()}
    options = TuneOptions(
        out=out,
        tracking_uri=tracking_uri,
        seed=seed,
        runs=runs,
        changes=replaced,
        start_from=start_from,
    )
    external = open_to_ask(study, options, worker=worker, lease=lease)
    if trial := external.ask():
        fields = {key: each for key, each in asdict(trial).items() if key != "stop" or each}
        print(json.dumps(fields) if as_json else trial_text(trial, external.checked))
        return
    is_done = external.is_done()
    waiting = [each.id for each in external.open_trials()]
    if as_json:
        print(json.dumps({"id": None, "done": is_done, "open": waiting}))
    print(waiting_text(waiting, external.checked, is_done=is_done), file=sys.stderr)
    raise typer.Exit(IS_DONE if is_done else MUST_WAIT)


def tell(
    study: Study,
    trial: Annotated[str | None, Argument(metavar="ID", help="The trial's id.")] = None,
    result: Annotated[
        str | None,
        Argument(
            metavar="COST",
            help="A number, or JSON with cost and metrics. Or else 'failed'; or 'lost', if the "
            "machine failed and the trial is to be made again.",
        ),
    ] = None,
    out: Out = None,
    seconds: Annotated[
        float | None,
        Option(
            min=0, help="How long the run took.", show_default="the time since it was asked for"
        ),
    ] = None,
    table: Annotated[
        Path | None,
        Option(metavar="FILE", help="In place of ID and COST, add runs that were made beforehand."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Record a trial's result. The last one ends the study, and prints its verdict."""
    from shoptune.pipelines.ask_tell import commands

    if table and not trial:
        added = commands.add_table(study, out, table)
        print(json.dumps({"added": added}) if as_json else f"Added {added:,} of the table's runs.")
        return
    if table or trial is None or result is None or not trial.isdecimal():
        raise typer.BadParameter("give a trial's id and its cost, or else --table")
    external = commands.tell(study, out, int(trial), result, seconds)
    if external.is_done():
        show_study(external.result(), as_json)
    elif as_json:
        print(json.dumps({"id": int(trial), "done": False}))
