"""The service."""

import socket
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from shoptune.cli.common import Address, TrackingUri

PORT = 8750
# How long the requests that are under way may hold up a stop.
STOP_SECONDS = 3
LIMITS = "Limits"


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
    from shoptune.pipelines.service.startup import open_service, service_token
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
    token = service_token(root)
    with (
        suppress(KeyboardInterrupt),
        _listener(host, port) as listener,
        open_service(
            root,
            policy,
            workers=workers,
            address=address,
            tracking_uri=tracking_uri,
            ui_port=ui_port,
            ui=ui,
        ) as service,
    ):
        print(
            f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}", flush=True
        )
        api = create_api(service, token, Users(root.resolve()))
        config = uvicorn.Config(api, log_level="warning", timeout_graceful_shutdown=STOP_SECONDS)
        uvicorn.Server(config).run([listener])


def _listener(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.create_server((host, port), family=family)
    # Otherwise each answer on a connection that is used again would take 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
