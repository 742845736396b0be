"""The service, and the commands that are its client."""

import json
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from shoptune.cli.common import Address, Json, TrackingUri

if TYPE_CHECKING:
    from shoptune.pipelines.service.client import Client

PORT = 8750
# How long the requests that are under way may hold up a stop.
STOP_SECONDS = 3
LIMITS = "Limits"
Url = Annotated[str, Option(envvar="SHOPTUNE_URL", help="Where the service is.")]
Token = Annotated[str | None, Option(envvar="SHOPTUNE_TOKEN", help="Your token for the service.")]
HERE = f"http://127.0.0.1:{PORT}"


def serve(
    root: Annotated[Path, Option(metavar="DIR", help="Where studies are kept.")] = Path("service"),
    host: Annotated[str, Option(help="The address on which the API listens.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="Its port; 0 takes a free one.")] = PORT,
    targets: Annotated[
        Path | None,
        Option(metavar="FILE", help="A YAML file of the solvers that studies may name."),
    ] = None,
    allow_code: Annotated[
        bool, Option("--allow-code", help="Let studies bring their own code.")
    ] = False,
    others_read: Annotated[
        bool, Option("--others-read", help="Let every user read every study.")
    ] = False,
    ui: Annotated[bool, Option(help="Start the MLflow UI beside it, on loopback.")] = True,
    ui_port: Annotated[
        int | None, Option(help="The MLflow UI's port.", show_default="5000, or a free one")
    ] = None,
    workers: Annotated[
        int | None,
        Option(min=1, help="How many runs take place at once.", show_default="one for each core"),
    ] = None,
    address: Address = None,
    tracking_uri: TrackingUri = None,
    max_megabytes: Annotated[
        int, Option(min=1, help="The size of a request.", rich_help_panel=LIMITS)
    ] = 50,
    max_queue: Annotated[
        int, Option(min=1, help="A user's studies that may wait or run.", rich_help_panel=LIMITS)
    ] = 100,
    max_running: Annotated[
        int, Option(min=1, help="A user's studies that run at once.", rich_help_panel=LIMITS)
    ] = 4,
    max_runs: Annotated[
        int, Option(min=1, help="The runs of a study.", rich_help_panel=LIMITS)
    ] = 1_000_000,
    min_cpus: Annotated[
        float, Option(min=0.01, help="The fewest CPUs of a run.", rich_help_panel=LIMITS)
    ] = 1,
    max_cpus: Annotated[
        float, Option(min=1, help="The most CPUs of a run.", rich_help_panel=LIMITS)
    ] = 16,
    max_gpus: Annotated[
        float, Option(min=0, help="The most GPUs of a run.", rich_help_panel=LIMITS)
    ] = 1,
    max_memory_gb: Annotated[
        float, Option(min=0, help="The most memory of a run.", rich_help_panel=LIMITS)
    ] = 64,
) -> None:
    """Run studies for others, over HTTP. The token is SHOPTUNE_TOKEN, or is made in DIR/token."""
    import uvicorn

    from shoptune.api import create_api
    from shoptune.pipelines.service.policy import Policy, read_targets
    from shoptune.pipelines.service.startup import open_queue, service_token
    from shoptune.pipelines.service.users import Users

    policy = Policy(
        targets=read_targets(targets) if targets else {},
        targets_base=(targets or root).resolve().parent,
        allow_code=allow_code,
        others_read=others_read,
        max_bytes=max_megabytes * 10**6,
        max_queue=max_queue,
        max_running=max_running,
        max_runs=max_runs,
        min_cpus=min_cpus,
        max_cpus=max_cpus,
        max_gpus=max_gpus,
        max_memory_gb=max_memory_gb,
    )
    token, family = service_token(root), socket.AF_INET6 if ":" in host else socket.AF_INET
    with (
        suppress(KeyboardInterrupt),
        socket.create_server((host, port), family=family) as listener,
        open_queue(
            root,
            policy,
            workers=workers,
            address=address,
            tracking_uri=tracking_uri,
            ui_port=ui_port,
            ui=ui,
        ) as queue,
    ):
        print(
            f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}", flush=True
        )
        api = create_api(queue, token, Users(root.resolve()))
        config = uvicorn.Config(api, log_level="warning", timeout_graceful_shutdown=STOP_SECONDS)
        uvicorn.Server(config).run([listener])


def submit(
    study: Annotated[str, Argument(help="A study file, or a ready-made study.")],
    runs: Annotated[int | None, Option(help="Replace the budget of tuning runs.")] = None,
    wait: Annotated[bool, Option("--wait", help="Follow it, and print its result.")] = False,
    url: Url = HERE,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Send a study and its files to a service, and print its id."""
    from shoptune.pipelines.inputs.loader import read_study

    client = _client(url, token)
    found = client.submit(read_study(study, {} if runs is None else {"budget.runs": runs}))
    if wait:
        print(f"Submitted as {found['id']}.", file=sys.stderr)
        status(found["id"], wait=True, url=url, token=token, as_json=as_json)
    else:
        print(json.dumps(found) if as_json else found["id"])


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
    client = _client(url, token)
    if study_id is None:
        studies = client.ask("GET", "")
        print(json.dumps(studies) if as_json else "\n".join(map(_line, studies)) or "No studies.")
        return
    while (found := client.ask("GET", f"/{study_id}"))["state"] in ("queued", "running") and wait:
        time.sleep(1)
    found |= {"result": client.ask("GET", f"/{study_id}/best")} if found["state"] == "done" else {}
    more = found["error"] or found.get("result", {}).get("summary")
    print(json.dumps(found) if as_json else "\n\n".join(filter(None, [_line(found), more])))
    if wait and found["state"] != "done":
        raise Exit(1)


def cancel(
    study_id: Annotated[str, Argument(metavar="ID", help="The id that submit printed.")],
    url: Url = HERE,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Stop a service's study. Its finished runs are kept."""
    found = _client(url, token).ask("POST", f"/{study_id}/cancel")
    print(json.dumps(found) if as_json else _line(found))


def resume(
    study_id: Annotated[str, Argument(metavar="ID", help="The id that submit printed.")],
    url: Url = HERE,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Carry on with a service's study that was cancelled or has failed."""
    found = _client(url, token).ask("POST", f"/{study_id}/resume")
    print(json.dumps(found) if as_json else _line(found))


def _client(url: str, token: str | None) -> "Client":
    from shoptune.pipelines.service.client import Client

    return Client(url, token)


def _line(found: dict[str, Any]) -> str:
    runs = f"{found['runs']}/{found['planned'] or '?'} runs"
    note = found.get("waiting") or (found["state"] == "running" and found["best_so_far"])
    return "  ".join(filter(None, [found["id"], found["state"], runs, found["name"], note]))
