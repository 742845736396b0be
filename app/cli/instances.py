"""Commands about open-shop instances."""

import json
from typing import Annotated

import typer

import shoptune
from shoptune.cli.common import Json, MachinesInRows

app = typer.Typer(help="Look at open-shop instances.", no_args_is_help=True)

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
