"""The command line. Commands import what they need only when they run."""

import atexit
import gc
import io
import logging
import sys
from typing import Annotated

import typer

from shoptune.cli import (
    ask_tell,
    client,
    experiments,
    instances,
    results,
    service,
    solving,
    studies,
    tokens,
)
from shoptune.cli.stop_signals import interrupt_on_stop_signals
from shoptune.pipelines.execution.unbreakable_streams import unbreakable_streams

app = typer.Typer(
    help="Find the parameter values with which a stochastic solver does best.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    *(studies.tune, studies.rerun, results.best, results.logs, results.export, results.report),
    *(results.ui, results.sync, results.pack),
    *(solving.solve, solving.compare, experiments.design, experiments.analyze),
    *(service.serve, client.submit, client.status, client.cancel, client.resume),
    *(client.work, client.fetch, client.delete),
):
    app.command()(command)
app.command()(ask_tell.ask)
# A negative cost looks like an option.
app.command(context_settings={"ignore_unknown_options": True})(ask_tell.tell)
app.add_typer(instances.app, name="instances")
app.add_typer(tokens.app, name="token")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"shoptune {version('shoptune')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


class _ToStandardError(logging.Handler):
    """Looks the stream up each time, as the progress bar swaps it to print above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr)


@unbreakable_streams()
def main() -> None:
    """Run a command. The exit code is 0 when done, 1 on a failure and 2 on bad input."""
    log = logging.getLogger("shoptune")
    log.handlers, log.propagate = [_ToStandardError()], False
    log.setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # for a terminal without some letters
    interrupt_on_stop_signals()
    # Collecting among Numba's objects, on import and at exit, would take a fifth of a short solve.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="shoptune")
    except Exception as error:
        from shoptune.pipelines.errors import BAD_INPUT, FAILURES

        if not isinstance(error, BAD_INPUT + FAILURES):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, BAD_INPUT) else 1)
