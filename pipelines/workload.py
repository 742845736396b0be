"""All that a worker needs for a study's runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from shoptune.pipelines.cases import Case
from shoptune.pipelines.targets.base import Job, Target
from shoptune.tuning.outcome import Outcome


@dataclass(frozen=True)
class Workload:
    target: Target
    base: Path
    cases: Mapping[str, Case]

    def prepare(self) -> None:
        self.target.prepare(self.base)

    def __call__(self, job: Job) -> Outcome:
        return self.target.run(job, self.cases[job.instance])
