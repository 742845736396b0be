"""The commands for the tokens of a service's users."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

app = Typer(help="Give and revoke the tokens of a service's users.", no_args_is_help=True)

Name = Annotated[str, Argument(metavar="NAME", help="The user's name.")]
Root = Annotated[Path, Option(metavar="DIR", help="The service's folder.")]


@app.command()
def add(
    name: Name,
    root: Root = Path("service"),
    admin: Annotated[bool, Option("--admin", help="Let them read and change every study.")] = False,
) -> None:
    """Print a new token for a user. It is not shown again."""
    from shoptune.pipelines.service.users import User, Users

    print(Users(root).add(User(name, admin)))


@app.command()
def revoke(name: Name, root: Root = Path("service")) -> None:
    """End a user's access at once. Their studies go on."""
    from shoptune.pipelines.service.users import Users

    Users(root).revoke(name)


@app.command("list")
def list_users(root: Root = Path("service")) -> None:
    """List the users who have a token."""
    from shoptune.pipelines.service.users import Users

    for user in Users(root).all():
        print(user.name + (" (administrator)" if user.is_admin else ""))
