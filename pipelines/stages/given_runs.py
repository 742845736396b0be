"""The stage `rerun`: some runs that are given, each made once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.stages import references
from shoptune.pipelines.storage.jobs import request_for
from shoptune.pipelines.storage.stage_outputs import RerunOutput
from shoptune.pipelines.targets.job import Job
from shoptune.pipelines.targets.target import Target
from shoptune.tuning.core.history import History
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.strategy import Ask, Done, Reply, Room, Step


@dataclass(frozen=True)
class GivenRuns:
    jobs: Sequence[Job]
    state_type = bool

    def ask(self, history: History, asked: bool | None, room: Room) -> Reply[bool]:
        if not asked:
            return Ask(list(map(request_for, self.jobs)), True)
        return Done(RerunOutput(runs=len(self.jobs)))


def steps_for(
    jobs: Sequence[Job], target: Target, instances: Iterable[InstanceRef], *, seed: int
) -> list[Step]:
    """Put first the preliminary runs that those of the instances need on which the jobs are."""
    names = {job.instance for job in jobs}
    needs = references.needs_of(target, (each for each in instances if each.name in names))
    first = [Step(Stage.REFERENCES, references.References(target, needs, seed))] if needs else []
    return [*first, Step(Stage.RERUN, GivenRuns(jobs))]
