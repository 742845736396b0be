"""Options and output that several commands share."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Protocol

import typer

if TYPE_CHECKING:
    from shoptune import StudyResult

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")]
Workers = Annotated[
    int | None,
    typer.Option(
        min=0,
        help="How many runs take place at once. With 0 they are made in this process, without Ray.",
        show_default="one for each core",
    ),
]
Address = Annotated[
    str | None, typer.Option(metavar="RAY", help="Join the running Ray cluster at this address.")
]
TrackingUri = Annotated[
    str | None,
    typer.Option(
        metavar="URI", help="The MLflow store to use in place of the study's own file, or none."
    ),
]
MachinesInRows = Annotated[
    bool, typer.Option("--machines-in-rows", help="The file's matrix has a row for each machine.")
]
Instances = Annotated[
    list[str] | None,
    typer.Option(
        metavar="ENTRY...", help="Run on these files, folders, globs or built-in names instead."
    ),
]
Group = Annotated[
    str | None, typer.Option(metavar="NAME", help="Take the winner of this group of instances.")
]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The folder for the study's runs and results.",
        show_default="under runs/",
    ),
]
# What a shell's glob leaves behind --instances.
MoreInstances = Annotated[list[str] | None, typer.Argument(hidden=True, metavar="MORE_INSTANCES")]


class Result(Protocol):
    def summary(self) -> str: ...

    def to_dict(self) -> dict[str, Any]: ...


def show(result: Result, as_json: bool, *after: str) -> None:
    """Print a result: JSON alone on standard output, with the summary beside it, or the summary."""
    print(result.summary(), *after, sep="\n", file=sys.stderr if as_json else sys.stdout)
    if as_json:
        print(json.dumps(result.to_dict()))


def show_study(result: "StudyResult", as_json: bool) -> None:
    from shoptune.pipelines.formatting import command_line

    folder, check = result.folder, ["--verify"] if result.verifiable else []
    rerun = [] if result._data.is_external else [command_line("rerun", folder, *check)]
    show(
        result,
        as_json,
        f"  Print the best:     {command_line('best', folder)}",
        *(f"  Rerun it:           {command}" for command in rerun),
        f"  Open it in MLflow:  {command_line('ui', folder)}",
        f"  Read the report:    {folder / 'results' / 'report.html'}",
    )


def pairs(texts: Sequence[str] | None, option: str) -> dict[str, str]:
    """Split each NAME=VALUE."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not equals or name in found:
            problem = "is given twice" if equals else "needs a value, as in NAME=VALUE"
            raise typer.BadParameter(f"'{name}' {problem}", param_hint=option)
        found[name.strip()] = value.strip()
    return found


def joined(instances: list[str] | None, more: list[str] | None) -> list[str] | None:
    if more and not instances:
        raise typer.BadParameter(f"unexpected argument '{more[0]}'")
    return instances and instances + (more or [])


def split(text: str | None) -> list[str] | None:
    return None if text is None else [part.strip() for part in text.split(",")]


@contextmanager
def resumable() -> Iterator[None]:
    """Run a study. Whatever a library prints meanwhile stays out of the result."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except KeyboardInterrupt:
        print("Stopped. Finished runs are kept; the same command resumes.", file=sys.stderr)
        raise typer.Exit(130) from None
