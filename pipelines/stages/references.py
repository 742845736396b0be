"""The step before all others that fixes each instance's goals or reference points, once."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from shoptune.pipelines.inputs.instance_refs import Case
from shoptune.pipelines.targets.base import Job, Repeats, Target
from shoptune.tuning.errors import RunError
from shoptune.tuning.evaluation.blocks import derive_seed
from shoptune.tuning.evaluation.outcome import Outcome

if TYPE_CHECKING:
    from shoptune.pipelines.execution.executor import Findings, Lab

Needs = Mapping[Case, Sequence[Repeats]]


def needs_of(target: Target, cases: Iterable[Case]) -> Needs:
    """Return the preliminary runs of each instance that has something to settle."""
    return {case: runs for case in cases if (runs := target.preliminaries(case)) is not None}


def count(needs: Needs) -> int:
    return sum(group.repeats for groups in needs.values() for group in groups)


def perform(lab: "Lab", target: Target, needs: Needs, seed: int) -> "Findings":
    pending = {case: list(map(lab.start, jobs_of(needs[case], case, seed))) for case in needs}
    return {
        case.name: settled(target, case, [wait() for wait in groups])
        for case, groups in pending.items()
    }


def jobs_of(groups: Sequence[Repeats], case: Case, seed: int) -> list[list[Job]]:
    return [
        [
            Job(group.params, case.name, derive_seed(seed, "references", i, n), group.context)
            for n in range(group.repeats)
        ]
        for i, group in enumerate(groups)
    ]


def settled(target: Target, case: Case, groups: Sequence[Sequence[Outcome]]) -> dict[str, Any]:
    """Return the context that an instance's preliminary runs give to its later ones."""
    for failure in (run for group in groups for run in group if run.status != "ok"):
        raise RunError(f"a run that estimates references on {case.name} failed: {failure.error}")
    return target.references(case, groups)
