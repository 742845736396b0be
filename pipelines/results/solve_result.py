"""What `solve` returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from shoptune.instances.model import Instance, plain
from shoptune.pipelines.formatting import columns, count, number, require_picture
from shoptune.pipelines.tracking.run_ids import MlflowRun
from shoptune.solvers.parameters import Value
from shoptune.solvers.rules import verdict
from shoptune.solvers.solution import Operation, Solution
from shoptune.solvers.task import Task

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class SolveResult:
    """A verified schedule.

    Attributes:
        objectives: Every objective that applies to the instance; on fuzzy times, expected values.
        schedule: For each operation its `job`, `machine`, `start` and `end`, numbered from 0,
            and any `job_name` and `machine_name`. A visit that a job skips is no operation.
        front: With several objectives, their values in each non-dominated schedule.
        params: The value of each of the solver's parameters.
        evaluations: How many schedules the solver built; 0 for the exact one.
        seconds: How long it took.
        details: The rule's goals or ideal points, its verdict, the fuzzy makespan, the status and
            bound of `auto`, `anneal` and `exact`, and the payoff table and sweep of the last.
            `stand_in` names `pso`, if that ran in place of `auto`.
        mlflow: Where the run is in MLflow, if `tracking_uri` was given.
    """

    objectives: dict[str, float]
    schedule: list[Operation] = field(repr=False)
    front: list[dict[str, float]]
    params: dict[str, Value]
    evaluations: int
    seconds: float
    details: dict[str, Any]
    mlflow: MlflowRun | None = None
    _instance: Instance = field(repr=False)
    _heading: str = field(repr=False)

    @classmethod
    def of(
        cls,
        instance: Instance,
        task: Task,
        params: Mapping[str, Value],
        seed: int,
        solution: Solution,
    ) -> Self:
        """Describe a solver's solution.

        Args:
            instance: The shop as the solver saw it.
            task: What it was asked to do.
            params: Its parameters.
            seed: Its seed.
            solution: What it returned.
        """
        schedule = solution.schedule
        details = task.model_dump(
            mode="json", include={"goals", "ideal", "nadir"}, exclude_none=True
        )
        details |= verdict(task, schedule.objectives) | solution.details
        if instance.fuzzy:
            ends = schedule.end + instance.filled("removal")[..., None]
            details["fuzzy_makespan"] = plain(ends.max(axis=(0, 1)))
        return cls(
            objectives={name: plain(value) for name, value in schedule.objectives.items()},
            schedule=[_with_names(each, instance) for each in schedule.records()],
            front=[
                {k: plain(each.objectives[k]) for k in task.objective} for each in solution.front
            ],
            params=dict(params),
            evaluations=solution.evaluations,
            seconds=solution.seconds,
            details=details,
            _instance=instance,
            _heading=f"{task.solver} for {', '.join(task.objective)} with seed {seed}",
        )

    def summary(self) -> str:
        """Return what `shoptune solve` prints."""
        shop = self._instance
        rows = [
            (name, _shown(value))
            for name, value in (self.objectives | self.details).items()
            if name != "sweep"
        ]
        if shop.optimum and not shop.fuzzy:
            gap = self.objectives["makespan"] / shop.optimum - 1
            rows.insert(1, ("optimum", f"{number(shop.optimum)}, a gap of {gap:.2%}"))
        if self.front:
            rows.append(("front", count(len(self.front), "schedule")))
        effort = f"{count(self.evaluations, 'evaluation')} " if self.evaluations else ""
        return "\n".join(
            [
                f"{shop.name} ({count(shop.jobs, 'job')}, {count(shop.machines, 'machine')}): "
                f"{self._heading}, {effort}in {self.seconds:.2f} s.",
                *columns(rows),
                "The schedule passed the independent check.",
            ]
        )

    def frame(self) -> "pd.DataFrame":
        """Return the schedule, with a row for each operation."""
        import pandas as pd

        return pd.DataFrame(self.schedule)

    def gantt(self, path: str | PathLike[str]) -> None:
        """Draw the schedule as a Gantt chart.

        Args:
            path: The file, whose ending picks the format: .png, .svg or .pdf.
        """
        from shoptune.pipelines.results.gantt import gantt_chart

        require_picture(Path(path))
        gantt_chart(self._instance, self.schedule).savefig(path, dpi=130)

    def to_dict(self) -> dict[str, Any]:
        """Return what `shoptune solve --json` prints."""
        return {
            "instance": self._instance.name,
            "objectives": self.objectives,
            **self.details,
            "params": self.params,
            "evaluations": self.evaluations,
            "seconds": self.seconds,
            "schedule": self.schedule,
            **({"front": self.front} if self.front else {}),
            **({"mlflow": asdict(self.mlflow)} if self.mlflow else {}),
        }


def _with_names(operation: Operation, instance: Instance) -> Operation:
    if instance.job_names:
        operation["job_name"] = instance.job_names[operation["job"]]
    if instance.machine_names:
        operation["machine_name"] = instance.machine_names[operation["machine"]]
    return operation


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ("; " if isinstance(value[0], list) else ", ").join(map(_shown, value))
    return value if isinstance(value, str) else number(value, 8)
