"""Making runs on a pool of Ray actors."""

import logging
import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from shoptune.pipelines.backends.shared_arrays import packed
from shoptune.pipelines.backends.workers import Placement
from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.errors import StudyError
from shoptune.tuning.distributed import cluster, ray_messages
from shoptune.tuning.distributed.capacity import capacity, living_nodes
from shoptune.tuning.distributed.file_transfer import pack
from shoptune.tuning.distributed.pool import Pool
from shoptune.tuning.isolation.sandbox import SandboxSetup

log = logging.getLogger(__name__)


@contextmanager
def open_workers(workload: Workload, placement: Placement, folder: Path) -> Iterator[Pool]:
    """Ray's own messages go to a file in `folder`."""
    workers, address, needs = placement.workers, placement.address, workload.resources.needs
    cpus = workers and math.ceil(workers * needs["CPU"])
    for message in workload.resources.misplaced:
        log.warning(message)
    with (
        ray_messages.written_to(folder),
        cluster.connected(address, cpus=cpus, gpus="GPU" in needs, keep=placement.keep_ray) as ray,
        ExitStack() as cleanup,
    ):
        nodes, shared = living_nodes(ray), cluster.is_own() or workload.resources.shared_files
        if not capacity(nodes, needs):
            lacking = workload.resources.in_words
            if cluster.is_own():
                raise StudyError(
                    f"resources: a run needs {lacking}, which this machine lacks; "
                    "ask for less, or join a cluster with --address"
                )
            log.warning("No node has the %s that a run needs; waiting for one.", lacking)
        if workload.target.cost_spec.scored_jointly and not shared:
            if address or len(nodes) > 1 or not cluster.driver_node(ray):
                raise StudyError(
                    "targetEvaluator reads the runner's files, so all nodes must share execDir; "
                    "if they do, add --set resources.shared_files=true"
                )
            # The program's own Ray has one node so far, and the runs must stay on it.
            needs, shared = needs | {f"node:{ray.util.get_node_ip_address()}": 0.001}, True
        work, data = cleanup.enter_context(packed(workload, moves=not shared))
        files = [*([] if shared else workload.files()), *([] if cluster.is_own() else data)]
        bundle = pack(files) if files or not shared else None
        setup = SandboxSetup(
            work, workload.target.limits.import_seconds, cluster.environment_for_runs()
        )
        spares = cluster.spare_actors() if needs == {"CPU": 1} else None
        pool = Pool(ray, setup, needs=needs, most=workers, bundle=bundle, spares=spares)
        yield cleanup.enter_context(closing(pool))
