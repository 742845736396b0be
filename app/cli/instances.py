"""Commands about open-shop instances."""

import json
from pathlib import Path
from typing import Annotated

import typer

import shoptune
from shoptune.cli.common import Json, MachinesInRows

app = typer.Typer(help="List, show and write open-shop instances.", no_args_is_help=True)

Sources = Annotated[
    list[str], typer.Argument(metavar="INSTANCE...", help="Files, or names such as taillard:7x7.")
]


@app.command()
def show(sources: Sources, machines_in_rows: MachinesInRows = False, as_json: Json = False) -> None:
    """Show instances as shoptune reads them."""
    from shoptune.pipelines.showing import instance_facts, instance_text

    instances = [
        instance
        for source in sources
        for instance in shoptune.load_instances(source, machines_in_rows=machines_in_rows)
    ]
    if as_json:
        print(json.dumps(list(map(instance_facts, instances))))
    else:
        print("\n\n".join(instance_text(each, machines_in_rows) for each in instances))


@app.command("list")
def list_families(as_json: Json = False) -> None:
    """List the built-in families of instances."""
    from shoptune.pipelines.showing import families, families_text

    print(json.dumps(families()) if as_json else families_text())


@app.command()
def generate(
    sources: Sources,
    out: Annotated[
        Path | None,
        typer.Option(help="A file for one instance, or a folder.", show_default="print"),
    ] = None,
) -> None:
    """Write built-in instances as files, such as seraj-2009:10x6:1-4. The number is the seed."""
    from shoptune.instances.files import to_text, write_instances

    instances = [each for source in sources for each in shoptune.load_instances(source)]
    if out:
        print(*write_instances(instances, out, to_text), sep="\n")
    elif len(instances) == 1:
        print(to_text(instances[0]), end="")
    else:
        raise typer.BadParameter(f"{len(instances)} instances need a folder", param_hint="--out")
