"""Commands that look at a study."""

import shlex
import sys
import webbrowser
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, BadParameter, Option

import shoptune
from shoptune.cli.common import Group, TrackingUri

Folder = Annotated[Path, Argument(metavar="DIR", help="A study's folder or archive.")]


def opened(source: Path) -> Path:
    """Return a study's folder. An archive is unpacked first."""
    from shoptune.pipelines.storage.unpacking import study_folder

    return study_folder(source)


def best(
    folder: Folder,
    form: Annotated[
        Literal["args", "json", "yaml"],
        Option("--format", help="Print the solver's arguments, or JSON or YAML."),
    ] = "args",
    top: Annotated[
        int | None, Option(min=1, metavar="K", help="Print the best K, in order.")
    ] = None,
    where: Annotated[
        str | None,
        Option(
            metavar="LIMITS",
            help='With several objectives, print the best within limits such as "effort < 5000".',
        ),
    ] = None,
    group: Group = None,
) -> None:
    """Print a study's best configuration, for use elsewhere."""
    from shoptune.pipelines.workflows.best import best_text

    if top and where is not None:
        raise BadParameter("--where chooses one member of the front, so leave out --top")
    if group is not None and (top or where is not None):
        raise BadParameter("a group has one winner, so leave out --top and --where")
    print(best_text(opened(folder), form, top, where, group))


def logs(
    source: Annotated[
        str, Argument(metavar="DIR|RUN_ID", help="A study's folder, or the id of an MLflow run.")
    ],
    failed: Annotated[bool, Option("--failed", help="Show only the runs that failed.")] = False,
    config: Annotated[
        int | None, Option(metavar="N", help="Show only the runs of configuration N.")
    ] = None,
    run: Annotated[int | None, Option(metavar="N", help="Show only run N.")] = None,
    last: Annotated[
        int | None, Option(min=1, metavar="K", help="Show only the latest K runs.")
    ] = None,
    tracking_uri: TrackingUri = None,
) -> None:
    """Print the call and the end of the output of each run, and name its files."""
    from shoptune.pipelines.workflows.logs import RunFilter, run_logs

    wanted = RunFilter(failed, config, run, last)
    for text in run_logs(str(opened(Path(source))), wanted, tracking_uri):
        print(text, end="\n\n")


def export(
    folder: Folder,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write to this file instead.")] = None,
    optuna: Annotated[
        str | None, Option(metavar="FILE|URL", help="Write to an Optuna storage instead.")
    ] = None,
    curves: Annotated[
        bool, Option("--curves", help="Write the runs' curves instead, a row for each point.")
    ] = False,
    iohanalyzer: Annotated[
        Path | None, Option(metavar="DIR", help="Write the curves for IOHanalyzer instead.")
    ] = None,
) -> None:
    """Print every run of a study as CSV."""
    from shoptune.pipelines.migrations.former_faults import warn_of_former_faults
    from shoptune.pipelines.results.csv_export import write_csv
    from shoptune.pipelines.storage.ledger import Ledger

    if optuna and curves:
        raise BadParameter("an Optuna storage gets no curves; give --curves or --optuna")
    if iohanalyzer and (optuna or curves or out):
        raise BadParameter("--iohanalyzer writes a folder of its own; give it alone")
    folder = opened(folder)
    with Ledger(folder) as ledger:
        warn_of_former_faults(ledger)
        if iohanalyzer:
            from shoptune.pipelines.results.paper.iohanalyzer import write_for_iohanalyzer

            print(write_for_iohanalyzer(ledger, iohanalyzer))
            return
    if optuna:
        from shoptune.pipelines.results.optuna_export import export_to_optuna

        with Ledger(folder) as ledger:
            print(f"optuna-dashboard {shlex.quote(export_to_optuna(ledger, optuna))}")
        return
    with (
        Ledger(folder) as ledger,
        out.open("w", encoding="utf-8", newline="") if out else nullcontext(sys.stdout) as file,
    ):
        write_csv(ledger, file, curves=curves)


def ui(
    folder: Annotated[
        Path | None,
        Argument(
            metavar="[DIR|RUN_ID]",
            help="A study's folder or archive, or the id of an MLflow run.",
            show_default="the newest",
        ),
    ] = None,
    port: Annotated[
        int | None, Option(help="The UI's port.", show_default="5000, or a free one")
    ] = None,
    tracking_uri: TrackingUri = None,
    browser: Annotated[
        bool, Option(help="Open the link in a browser, if this is a terminal.")
    ] = True,
) -> None:
    """Open a study's leaderboard in the MLflow UI, on this machine only."""
    from shoptune.pipelines.workflows.ui import mlflow_ui

    folder = folder and opened(folder)
    with suppress(KeyboardInterrupt), mlflow_ui(folder, tracking_uri, port) as (links, wait):
        link, *_ = links.values()
        print(link, flush=True)
        for title, other in list(links.items())[1:]:
            print(f"{title + ':':22}{other}", file=sys.stderr, flush=True)
        if browser and sys.stdout.isatty():
            webbrowser.open(link)
        wait()


def report(
    folder: Folder,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Where to write it.", show_default="DIR/results")
    ] = None,
) -> None:
    """Write a study's report as one HTML file, with its tables and figures beside it in DIR."""
    print(shoptune.report(folder, out=out))


def sync(folder: Folder, tracking_uri: TrackingUri = None) -> None:
    """Copy to MLflow those runs of a study that it lacks, as after an outage."""
    folder = opened(folder)
    print(
        f"MLflow at {shoptune.sync(folder, tracking_uri=tracking_uri).tracking_uri} has every run."
    )


def pack(
    folder: Folder,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The archive.", show_default="NAME.zip")
    ] = None,
) -> None:
    """Put a study, with its code, instances and runs, into one archive that others can verify."""
    print(shoptune.pack(folder, out=out))
