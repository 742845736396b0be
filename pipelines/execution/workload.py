"""All that a worker needs for a study's runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from shoptune.pipelines.inputs.instance_refs import Case
from shoptune.pipelines.inputs.schema import Resources
from shoptune.pipelines.targets.base import Job, Target
from shoptune.tuning.distributed.file_transfer import moved
from shoptune.tuning.evaluation.outcome import Outcome


@dataclass(frozen=True)
class Workload:
    target: Target
    base: Path
    cases: Mapping[str, Case]
    resources: Resources = field(default_factory=Resources)

    def files(self) -> list[Path]:
        """List the files that another node must be sent."""
        paths = [Path(case.path) for case in self.cases.values() if case.path and not case.content]
        return [*self.target.sources(self.base), *paths]

    def prepared(self, root: Path | None) -> "Workload":
        """Get ready in a worker. On another node, `root` is where the files were put."""
        ready = self
        if root is not None:
            cases = {
                name: replace(case, path=str(moved(Path(case.path), root))) if case.path else case
                for name, case in self.cases.items()
            }
            ready = Workload(self.target.moved_to(root), moved(self.base, root), cases)
            ready.base.mkdir(parents=True, exist_ok=True)
        ready.target.prepare(ready.base)
        return ready

    def __call__(self, job: Job) -> Outcome:
        return self.target.run(job, self.cases[job.instance])
