"""Making runs on a pool of Ray actors."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue

from shoptune.pipelines.backends.shared_arrays import packed
from shoptune.pipelines.backends.workers import Placement, Task
from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.errors import StudyError
from shoptune.tuning.core.worker_time import WorkerTime
from shoptune.tuning.distributed import cluster, ray_messages
from shoptune.tuning.distributed.capacity import capacity, living_nodes
from shoptune.tuning.distributed.file_transfer import pack
from shoptune.tuning.distributed.pool import Pool, PoolListener, PoolTask
from shoptune.tuning.evaluation.outcome import Outcome
from shoptune.tuning.isolation.sandbox import SandboxSetup

# Even if no run ends, workers may have joined.
WAIT_SECONDS = 0.2

log = logging.getLogger(__name__)


class RayWorkers:
    """The pool has its own thread, which feeds the actors while the next trials are planned."""

    def __init__(self, start: Callable[[PoolListener[Task]], Pool[Task]]) -> None:
        self._news: SimpleQueue[list[tuple[Task, Outcome]] | BaseException] = SimpleQueue()
        self._pool = start(self)

    @property
    def slots(self) -> int:
        return self._pool.seats

    def submit(self, work: Sequence[Task]) -> None:
        self._pool.submit(
            PoolTask(task, task.job, task.limits, task.keep_files, task.lock) for task in work
        )

    def poll(self, *, wait: bool) -> list[tuple[Task, Outcome]]:
        ended: list[tuple[Task, Outcome]] = []
        with suppress(Empty):
            while True:
                news = self._news.get(block=wait and not ended, timeout=WAIT_SECONDS)
                if isinstance(news, list):
                    ended += news
                elif ended:  # those are recorded first
                    self._news.put(news)
                    break
                else:
                    raise news
        return ended

    def worker_time(self) -> WorkerTime | None:
        time = self._pool.worker_time()
        return time if time["available"] else None

    def close(self) -> None:
        self._pool.close()

    def on_results(self, finished: list[tuple[Task, Outcome]]) -> None:
        self._news.put(finished)

    def on_error(self, error: BaseException) -> None:
        self._news.put(error)


@contextmanager
def open_workers(workload: Workload, placement: Placement, folder: Path) -> Iterator[RayWorkers]:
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
        if workload.target.scores_jointly and not shared:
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
            work, workload.target.seconds_to_import, cluster.environment_for_runs()
        )
        spares = cluster.spare_actors() if needs == {"CPU": 1} else None
        start = partial(Pool, ray, setup, needs=needs, most=workers, bundle=bundle, spares=spares)
        yield cleanup.enter_context(closing(RayWorkers(start)))
