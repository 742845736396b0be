"""Where runs take place, and opening a pool there."""

import math
import pickle
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.execution.workload import Workload
from shoptune.tuning.distributed import cluster
from shoptune.tuning.distributed.capacity import capacity
from shoptune.tuning.distributed.file_transfer import pack
from shoptune.tuning.distributed.pool import Key, Pool, PoolListener
from shoptune.tuning.distributed.sandbox import SandboxSetup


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
    workload: Workload, placement: Placement, listener: PoolListener[Key]
) -> Iterator[Pool[Key]]:
    workers, address, needs = placement.workers, placement.address, workload.resources.needs
    cpus = workers and math.ceil(workers * needs["CPU"])
    with cluster.connected(address, cpus=cpus, gpus="GPU" in needs, keep=placement.keep_ray) as ray:
        alone = address is None and len(ray.nodes()) == 1
        if alone and not capacity(ray, needs):
            raise StudyError(
                f"resources: a run needs {needs}, which this machine lacks; "
                "ask for less, or join a cluster with --address"
            )
        if workload.target.scores_jointly and not (alone or workload.resources.shared_files):
            raise StudyError(
                "targetEvaluator reads the runner's files, so all nodes must share execDir; "
                "if they do, add --set resources.shared_files=true"
            )
        bundle = None if alone or workload.resources.shared_files else pack(workload.files())
        setup = SandboxSetup(
            pickle.dumps(workload),
            workload.target.seconds_to_import,
            cluster.environment_for_runs(),
        )
        spares = cluster.spare_actors() if placement.keep_ray and needs == {"CPU": 1} else None
        with closing(
            Pool(ray, setup, listener, needs=needs, most=workers, bundle=bundle, spares=spares)
        ) as pool:
            yield pool
