"""The step before all others that fixes each instance's goals or reference points, once."""

from collections.abc import Iterable, Mapping, Sequence

from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.storage.jobs import request_for
from shoptune.pipelines.storage.stage_outputs import ReferencesOutput
from shoptune.pipelines.targets.job import Job, ReferenceRuns, RunContext
from shoptune.pipelines.targets.target import Target
from shoptune.tuning.core.history import History
from shoptune.tuning.core.strategy import Ask, Done, Reply, Room, Wait
from shoptune.tuning.errors import RunError
from shoptune.tuning.evaluation.blocks import derive_seed
from shoptune.tuning.evaluation.outcome import Outcome, Status

Needs = Mapping[InstanceRef, Sequence[ReferenceRuns]]


def needs_of(target: Target, instances: Iterable[InstanceRef]) -> Needs:
    """Return the preliminary runs of each instance that has something to settle."""
    return {
        instance: runs
        for instance in instances
        if target.built_in and (runs := target.built_in.reference_runs_of(instance)) is not None
    }


def count(needs: Needs) -> int:
    return sum(group.repeats for groups in needs.values() for group in groups)


class References:
    """No study can do without its references, so a resume makes the failed runs again."""

    state_type = bool

    def __init__(self, target: Target, needs: Needs, seed: int) -> None:
        self._target = target
        self._wanted = {
            instance: [list(map(request_for, jobs)) for jobs in jobs_of(groups, instance, seed)]
            for instance, groups in needs.items()
        }
        self._earlier_runs: int | None = None

    def ask(self, history: History, state: bool | None, room: Room) -> Reply[bool]:
        if self._earlier_runs is None:
            self._earlier_runs = len(history.runs)
        if history.open:
            return Wait(list(history.open.values()))
        outcomes = {
            run.trial.key: run.outcome
            for run in history.runs
            if not (run.outcome.failed and run.id <= self._earlier_runs)
        }
        requests = [each for groups in self._wanted.values() for group in groups for each in group]
        if missing := [each for each in requests if (each.config, each.block) not in outcomes]:
            return Ask(missing, None)
        found: ReferencesOutput = {}
        for instance, groups in self._wanted.items():
            runs = [[outcomes[each.config, each.block] for each in group] for group in groups]
            found[instance.name] = settled(self._target, instance, runs)
        return Done(found)


def jobs_of(groups: Sequence[ReferenceRuns], instance: InstanceRef, seed: int) -> list[list[Job]]:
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
    assert target.built_in is not None
    return target.built_in.references(instance, good)
