"""The step before all others that fixes each instance's goals or reference points, once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.targets.base import Job, Repeats, RunContext, Target
from shoptune.tuning.errors import RunError
from shoptune.tuning.evaluation.blocks import derive_seed
from shoptune.tuning.evaluation.outcome import Outcome, Status

if TYPE_CHECKING:
    from shoptune.pipelines.execution.executor import StudyExecutor
    from shoptune.pipelines.execution.workload import Workload
    from shoptune.pipelines.storage.stage_outputs import ReferencesOutput

Needs = Mapping[InstanceRef, Sequence[Repeats]]


def needs_of(target: Target, instances: Iterable[InstanceRef]) -> Needs:
    """Return the preliminary runs of each instance that has something to settle."""
    return {
        instance: runs
        for instance in instances
        if (runs := target.reference_runs_of(instance)) is not None
    }


def count(needs: Needs) -> int:
    return sum(group.repeats for groups in needs.values() for group in groups)


def perform(
    executor: "StudyExecutor", target: Target, needs: Needs, seed: int
) -> "ReferencesOutput":
    pending = {
        instance: list(map(executor.start, jobs_of(needs[instance], instance, seed)))
        for instance in needs
    }
    return {
        instance.name: settled(target, instance, [batch.outcomes() for batch in groups])
        for instance, groups in pending.items()
    }


def with_references(
    executor: "StudyExecutor", workload: "Workload", jobs: Sequence[Job], seed: int
) -> list[Job]:
    """Make the preliminary runs for some jobs outside a study, and give each job its context."""
    names = {job.instance for job in jobs}
    instances = [each for name, each in workload.instances.items() if name in names]
    if not (needs := needs_of(workload.target, instances)):
        return list(jobs)
    found = executor.step("references", lambda: perform(executor, workload.target, needs, seed))
    return [replace(job, context=found.get(job.instance, {})) for job in jobs]


def jobs_of(groups: Sequence[Repeats], instance: InstanceRef, seed: int) -> list[list[Job]]:
    return [
        [
            Job(group.params, instance.name, derive_seed(seed, "references", i, n), group.context)
            for n in range(group.repeats)
        ]
        for i, group in enumerate(groups)
    ]


def settled(
    target: Target, instance: InstanceRef, groups: Sequence[Sequence[Outcome]]
) -> RunContext:
    """Return the context that an instance's preliminary runs give to its later ones."""
    good = [[run for run in group if run.status == Status.OK] for group in groups]
    if [] in good:
        raise RunError(
            f"the runs that estimate a reference on {instance.name} failed: "
            f"{groups[good.index([])][0].error}\nThe same command tries them again. If they need "
            "more time, raise time_limit in a study with another --out."
        )
    return target.references(instance, good)
