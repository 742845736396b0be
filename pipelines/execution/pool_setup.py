"""Where runs take place, and opening a pool there."""

import logging
import math
import pickle
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.execution.workload import Workload
from shoptune.tuning.distributed import cluster, ray_messages
from shoptune.tuning.distributed.capacity import capacity, living_nodes
from shoptune.tuning.distributed.file_transfer import pack
from shoptune.tuning.distributed.pool import Key, Pool, PoolListener
from shoptune.tuning.isolation.sandbox import SandboxSetup

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Placement:
    """None of this changes a result.

    Attributes:
        keep_ray: A local Ray stays up for the program's next study.
    """

    workers: int | None = None
    address: str | None = None
    keep_ray: bool = False


@contextmanager
def open_pool(
    workload: Workload, placement: Placement, listener: PoolListener[Key], folder: Path
) -> Iterator[Pool[Key]]:
    """Yield a pool for the workload. Ray's own messages go to a file in `folder`."""
    workers, address, needs = placement.workers, placement.address, workload.resources.needs
    cpus = workers and math.ceil(workers * needs["CPU"])
    for message in workload.resources.misplaced:
        log.warning(message)
    with (
        ray_messages.written_to(folder),
        cluster.connected(address, cpus=cpus, gpus="GPU" in needs, keep=placement.keep_ray) as ray,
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
        if workload.target.scores_jointly and not shared:
            if address or len(nodes) > 1 or not cluster.driver_node(ray):
                raise StudyError(
                    "targetEvaluator reads the runner's files, so all nodes must share execDir; "
                    "if they do, add --set resources.shared_files=true"
                )
            # The program's own Ray has one node so far, and the runs must stay on it.
            needs, shared = needs | {f"node:{ray.util.get_node_ip_address()}": 0.001}, True
        bundle = None if shared else pack(workload.files())
        setup = SandboxSetup(
            pickle.dumps(workload),
            workload.target.seconds_to_import,
            cluster.environment_for_runs(),
        )
        spares = cluster.spare_actors() if needs == {"CPU": 1} else None
        with closing(
            Pool(ray, setup, listener, needs=needs, most=workers, bundle=bundle, spares=spares)
        ) as pool:
            yield pool
