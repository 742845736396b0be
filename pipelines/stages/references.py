"""The step before tuning that fixes each instance's goals or ideal points, once."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from shoptune.pipelines.cases import Case
from shoptune.pipelines.targets.base import Job, Target
from shoptune.tuning.blocks import derive_seed
from shoptune.tuning.errors import RunError
from shoptune.tuning.outcome import Outcome

if TYPE_CHECKING:
    from shoptune.pipelines.lab import Findings, Lab


def count(target: Target, cases: Mapping[str, Case]) -> int:
    return len(cases) * sum(group.repeats for group in target.preliminaries())


def perform(lab: "Lab", target: Target, cases: Mapping[str, Case], seed: int) -> "Findings":
    pending = {name: list(map(lab.start, preliminary_jobs(target, name, seed))) for name in cases}
    return {
        name: settled(target, cases[name], [wait() for wait in groups])
        for name, groups in pending.items()
    }


def preliminary_jobs(target: Target, instance: str, seed: int) -> list[list[Job]]:
    return [
        [
            Job(group.params, instance, derive_seed(seed, "references", i, n), group.context)
            for n in range(group.repeats)
        ]
        for i, group in enumerate(target.preliminaries())
    ]


def settled(target: Target, case: Case, groups: Sequence[Sequence[Outcome]]) -> dict[str, Any]:
    """Return the context that an instance's preliminary runs give to its later ones."""
    for failure in (run for group in groups for run in group if run.status != "ok"):
        raise RunError(f"a run that estimates goals on {case.name} failed: {failure.error}")
    return target.references(case, [[run.metrics for run in g] for g in groups]) if groups else {}
