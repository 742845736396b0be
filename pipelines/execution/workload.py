"""All that a worker needs for a study's runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.inputs.schema import Resources
from shoptune.pipelines.targets.base import Job, Target
from shoptune.tuning.distributed.file_transfer import path_on_node
from shoptune.tuning.evaluation.outcome import Outcome


@dataclass(frozen=True)
class Workload:
    target: Target
    base: Path
    instances: Mapping[str, InstanceRef]
    resources: Resources = field(default_factory=Resources)

    def files(self) -> list[Path]:
        """List the files that another node must be sent."""
        paths = [
            Path(instance.path)
            for instance in self.instances.values()
            if instance.path and not instance.content
        ]
        return [*self.target.sources(self.base), *paths]

    def prepared(self, root: Path | None) -> "Workload":
        """Get ready in a worker. On another node, `root` is where the files were put."""
        ready = self
        if root is not None:
            instances = {
                name: replace(instance, path=str(path_on_node(Path(instance.path), root)))
                if instance.path
                else instance
                for name, instance in self.instances.items()
            }
            ready = Workload(self.target.moved_to(root), path_on_node(self.base, root), instances)
            ready.base.mkdir(parents=True, exist_ok=True)
        ready.target.prepare(ready.base)
        return ready

    def __call__(self, job: Job) -> Outcome:
        return self.target.run(job, self.instances[job.instance])
