"""The Ray actor: it takes batches of jobs, and runs each in its sandbox."""

from collections.abc import Sequence

from shoptune.tuning.cluster import restore_home
from shoptune.tuning.outcome import Outcome
from shoptune.tuning.sandbox import Sandbox


class Worker:
    def __init__(self, pickled_work: bytes) -> None:
        import ray

        restore_home()
        self._node = ray.get_runtime_context().get_node_id()[:8]
        self._sandbox = Sandbox(pickled_work)

    def node(self) -> str:
        return self._node

    def run(self, jobs: Sequence[tuple[bytes, float | None]]) -> list[Outcome]:
        outcomes = [self._sandbox.run(job, time_limit) for job, time_limit in jobs]
        for outcome in outcomes:
            outcome.node = self._node
        return outcomes
