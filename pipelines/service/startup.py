"""Starting what the service stands on: its folder, its token, Ray and the MLflow UI."""

import logging
import os
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.execution.locking import locked
from shoptune.pipelines.service.policy import Policy
from shoptune.pipelines.service.service import Service
from shoptune.pipelines.service.study_queue import Cluster
from shoptune.pipelines.tracking.run_ids import store_to_use
from shoptune.tracker.settings import embedded_uri, experiment_link, is_server
from shoptune.tracker.ui import serving
from shoptune.tuning.distributed import cluster, ray_messages
from shoptune.tuning.distributed.capacity import living_nodes
from shoptune.tuning.file_systems import why_unsafe

MIN_TOKEN = 16

log = logging.getLogger(__name__)


def service_token(root: Path) -> str:
    """Take SHOPTUNE_TOKEN, and hide it from studies; or else keep a random token in the folder."""
    if (token := os.environ.pop("SHOPTUNE_TOKEN", None)) is None:
        root.mkdir(parents=True, exist_ok=True)
        if not (file := root / "token").exists():
            file.touch(0o600)
            file.write_text(secrets.token_urlsafe(32))
        token = file.read_text().strip()
        log.info("The token is in %s.", file)
    if len(token) < MIN_TOKEN:
        raise StudyError(f"the token must have at least {MIN_TOKEN} characters")
    return token


@contextmanager
def open_service(
    root: Path,
    policy: Policy,
    *,
    workers: int | None,
    address: str | None,
    tracking_uri: str | None,
    ui_port: int | None,
    ui: bool,
) -> Iterator[Service]:
    root, uri = root.resolve(), store_to_use(tracking_uri) or embedded_uri(root)
    if reason := why_unsafe(root):
        raise StudyError(reason)
    with ExitStack() as stack:
        stack.enter_context(locked(root))
        stack.enter_context(ray_messages.written_to(root))
        ray = stack.enter_context(cluster.connected(address, cpus=workers, gpus=True))
        if ui:
            where = uri if is_server(uri) else stack.enter_context(serving(uri, ui_port))[0]
            log.info("MLflow: %s", experiment_link(where, None))
        joined = address or ray.get_runtime_context().gcs_address
        nodes = partial(living_nodes, ray)
        service = Service(root, policy, Cluster(joined, nodes, fixed=cluster.is_own()), uri)
        stack.enter_context(service.working())
        yield service
