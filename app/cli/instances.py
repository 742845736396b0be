"""Commands about open-shop instances."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

import shoptune
from shoptune.cli.common import Json, MachinesInRows

app = typer.Typer(help="List, show and write open-shop instances.", no_args_is_help=True)

Sources = Annotated[
    list[str], typer.Argument(metavar="INSTANCE...", help="Files, or names such as taillard:7x7.")
]
Out = Annotated[
    Path | None, typer.Option(help="A file for one instance, or a folder.", show_default="print")
]


@app.command()
def show(sources: Sources, machines_in_rows: MachinesInRows = False, as_json: Json = False) -> None:
    """Show instances as shoptune reads them."""
    from shoptune.pipelines.workflows.describe_instances import instance_facts, instance_text

    instances = _load(sources, machines_in_rows)
    if as_json:
        print(json.dumps(list(map(instance_facts, instances))))
    else:
        print("\n\n".join(map(instance_text, instances)))


@app.command("list")
def list_families(as_json: Json = False) -> None:
    """List the built-in families of instances."""
    from shoptune.pipelines.workflows.describe_instances import families, families_text

    print(json.dumps(families()) if as_json else families_text())


@app.command()
def generate(sources: Sources, out: Out = None) -> None:
    """Write built-in instances as files, such as seraj-2009:10x6:1-4. The number is the seed."""
    from shoptune.instances.files import to_text

    _write(_load(sources), out, to_text)


@app.command()
def convert(sources: Sources, out: Out = None, machines_in_rows: MachinesInRows = False) -> None:
    """Write instances in the JSON form that holds every feature."""
    from shoptune.instances.formats.json_form import to_json

    instances = _load(sources, machines_in_rows)
    for layout in dict.fromkeys(each.layout for each in instances if each.layout):
        print(f"Read as {layout}.", file=sys.stderr)
    _write(instances, out, to_json)


def _load(sources: list[str], machines_in_rows: bool = False) -> list["shoptune.Instance"]:
    return [
        instance
        for source in sources
        for instance in shoptune.load_instances(source, machines_in_rows=machines_in_rows)
    ]


def _write(
    instances: list["shoptune.Instance"],
    out: Path | None,
    render: Callable[["shoptune.Instance"], str],
) -> None:
    from shoptune.instances.files import write_instances
    from shoptune.instances.formats.json_form import to_json

    if out:
        print(*write_instances(instances, out, render), sep="\n")
    elif len(instances) == 1:
        print(render(instances[0]), end="")
    else:
        print("[" + ",".join(map(to_json, instances)) + "]")
