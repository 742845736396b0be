"""The commands that talk to a service."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from shoptune.cli.common import Address, Json, Workers
from shoptune.cli.service import PORT

if TYPE_CHECKING:
    from shoptune import Client

Url = Annotated[str, Option(envvar="SHOPTUNE_URL", help="Where the service is.")]
Token = Annotated[str | None, Option(envvar="SHOPTUNE_TOKEN", help="Your token for the service.")]
StudyId = Annotated[str, Argument(metavar="ID", help="The id that submit printed.")]
HERE = f"http://127.0.0.1:{PORT}"


def submit(
    study: Annotated[str, Argument(help="A study file, or a ready-made study.")],
    runs: Annotated[int | None, Option(help="Replace the budget of tuning runs.")] = None,
    external: Annotated[
        bool, Option("--external", help="Keep the target here, for 'shoptune work' to run.")
    ] = False,
    wait: Annotated[bool, Option("--wait", help="Follow it, and print its result.")] = False,
    url: Url = HERE,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Send a study and its files to a service, and print its id."""
    client = _client(url, token)
    study_id = client.submit(study, runs=runs, external=external)
    if wait:
        print(f"Submitted as {study_id}.", file=sys.stderr)
        status(study_id, wait=True, url=url, token=token, as_json=as_json)
    else:
        print(json.dumps(client.status(study_id)) if as_json else study_id)


def status(
    study_id: Annotated[
        str | None, Argument(metavar="[ID]", help="The id that submit printed.", show_default="all")
    ] = None,
    wait: Annotated[bool, Option("--wait", help="Wait until the study has ended.")] = False,
    url: Url = HERE,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Show how a service's studies are doing, and a finished study's result."""
    from shoptune.pipelines.client.connection import Connection, checked_id
    from shoptune.pipelines.client.waiting import status_at_the_end

    connection = Connection(url, token)
    if study_id is None:
        studies = connection.get("")
        print(json.dumps(studies) if as_json else "\n".join(map(_line, studies)) or "No studies.")
        return
    path = f"/{checked_id(study_id)}"
    found = status_at_the_end(connection, study_id, progress=True) if wait else connection.get(path)
    found |= {"result": connection.get(f"{path}/best")} if found["state"] == "done" else {}
    more = found["error"] or found.get("result", {}).get("summary")
    print(json.dumps(found) if as_json else "\n\n".join(filter(None, [_line(found), more])))
    if wait and found["state"] != "done":
        raise Exit(1)


def cancel(study_id: StudyId, url: Url = HERE, token: Token = None, as_json: Json = False) -> None:
    """Stop a service's study. Its finished runs are kept."""
    _show(_client(url, token).cancel(study_id), as_json)


def resume(
    study_id: StudyId,
    runs: Annotated[
        int | None, Option(help="Raise the budget to so many runs, also of a finished study.")
    ] = None,
    url: Url = HERE,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Carry on with a service's study that was cancelled or has failed."""
    _show(_client(url, token).resume(study_id, runs=runs), as_json)


def work(
    study_id: StudyId,
    file: Annotated[
        str, Argument(metavar="FILE", help="The study's file, or any with the target to run.")
    ],
    workers: Workers = None,
    address: Address = None,
    url: Url = HERE,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Make the trials of a service's external study on this machine, until it has all."""
    from shoptune.pipelines.backends.workers import Placement
    from shoptune.pipelines.client.connection import Connection, checked_id
    from shoptune.pipelines.client.work import work
    from shoptune.pipelines.formatting import count

    connection, placement = Connection(url, token), Placement(workers, address)
    try:
        with redirect_stdout(sys.stderr):
            made = work(connection, checked_id(study_id), file, placement)
    except KeyboardInterrupt:
        print("Stopped. The trials that were under way go to other machines.", file=sys.stderr)
        raise Exit(130) from None
    print(
        f"The study has all its runs; this machine has made {count(made, 'run')}.", file=sys.stderr
    )
    status(study_id, wait=True, url=url, token=token, as_json=as_json)


def fetch(
    study_id: StudyId,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder for the copy.", show_default="runs/ID")
    ] = None,
    url: Url = HERE,
    token: Token = None,
) -> None:
    """Copy a service's study into a folder, for best, export, logs, report and ui."""
    print(_client(url, token).fetch(study_id, out or Path("runs", study_id)))


def delete(study_id: StudyId, url: Url = HERE, token: Token = None) -> None:
    """Remove a service's study that has ended, with its reruns. Its runs stay in MLflow."""
    _client(url, token).delete(study_id)
    print(f"{study_id} is deleted.")


def _client(url: str, token: str | None) -> "Client":
    from shoptune import Client

    return Client(url, token=token)


def _show(found: dict[str, Any], as_json: bool) -> None:
    print(json.dumps(found) if as_json else _line(found))


def _line(found: dict[str, Any]) -> str:
    runs = f"{found['runs']}/{found['planned'] or '?'} runs"
    note = found.get("waiting") or (found["state"] != "done" and found["best_so_far"])
    return "  ".join(filter(None, [found["id"], found["state"], runs, found["name"], note]))
