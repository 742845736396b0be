"""Where runs take place, and opening a pool there."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.execution.workload import Workload
from shoptune.tuning.distributed import cluster
from shoptune.tuning.distributed.capacity import capacity
from shoptune.tuning.distributed.file_transfer import pack
from shoptune.tuning.distributed.pool import Key, Pool, PoolListener


@dataclass(frozen=True)
class Placement:
    """None of this changes a result."""

    workers: int | None = None
    address: str | None = None


@contextmanager
def open_pool(
    workload: Workload, placement: Placement, listener: PoolListener[Key]
) -> Iterator[Pool[Key]]:
    workers, address, needs = placement.workers, placement.address, workload.resources.needs
    cpus = workers and math.ceil(workers * needs["CPU"])
    with cluster.connected(address, cpus=cpus, gpus="GPU" in needs) as ray:
        alone = address is None and len(ray.nodes()) == 1
        if alone and not capacity(ray, needs):
            raise StudyError(
                f"resources: a run needs {needs}, which this machine lacks; "
                "ask for less, or join a cluster with --address"
            )
        bundle = None if alone or workload.resources.shared_files else pack(workload.files())
        with closing(
            Pool(ray, workload, listener, needs=needs, most=workers, bundle=bundle)
        ) as pool:
            yield pool
