"""The Ray actor: it takes batches of jobs, and runs each in its sandbox."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from shoptune.tuning.distributed.cluster import restore_home
from shoptune.tuning.distributed.file_transfer import FileBundle, unpack
from shoptune.tuning.evaluation.outcome import Outcome
from shoptune.tuning.isolation.sandbox import RunRequest, Sandbox, SandboxSetup

if TYPE_CHECKING:
    from ray import ObjectRef


class Worker:
    def node(self) -> str:
        import ray

        return str(ray.get_runtime_context().get_node_id())

    def set_up(
        self,
        setup: SandboxSetup,
        driver_node: str | None,
        bundle: "tuple[str, ObjectRef[FileBundle]] | None",
    ) -> None:
        """`bundle` is a name and a reference, which is fetched if this node lacks the files."""
        import ray

        restore_home()
        node, root = self.node(), None
        if bundle is not None and node != driver_node:
            root = unpack(bundle[0], node[:16], lambda: ray.get(bundle[1]))
        self._node, self._sandbox = node[:8], Sandbox(setup, root)
        self._sandbox.prepare()

    def tear_down(self) -> None:
        self._sandbox.close()

    def run(self, requests: Sequence[RunRequest]) -> list[Outcome]:
        outcomes = list(map(self._sandbox.run, requests))
        for outcome in outcomes:
            outcome.node = self._node
        return outcomes
