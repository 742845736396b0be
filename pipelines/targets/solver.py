"""A built-in solver as the target."""

import shlex
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from shoptune.instances.catalog import built_in
from shoptune.instances.files import from_json
from shoptune.instances.model import Instance
from shoptune.pipelines.cases import NO_INSTANCE, Case
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.targets import solver_space
from shoptune.pipelines.targets.base import Declaration, Job, Metrics, Repeats, Target
from shoptune.solvers.references import preliminaries, references
from shoptune.solvers.rules import shares, verdict
from shoptune.solvers.solution import Solution
from shoptune.solvers.solve import solve
from shoptune.solvers.task import Task
from shoptune.tuning.outcome import Outcome


class SolverTarget(Task, Target):
    def run(self, job: Job, case: Case) -> Outcome:
        return self.but(**job.context).outcome(self.solution(job, case))

    def solution(self, job: Job, case: Case) -> Solution:
        params = dict(job.params)
        pursued = {
            name: params.pop(name) for name in solver_space.RULE_PARAMETERS if name in params
        }
        return solve(shop_in(case), self.but(**job.context | pursued), params, job.seed)

    def outcome(self, solution: Solution) -> Outcome:
        """Measure a solution by this target's own objectives and rule."""
        metrics = solution.schedule.objectives | verdict(self, solution.schedule.objectives)
        return Outcome(
            cost=self._cost(metrics),
            metrics=metrics | {"evaluations": solution.evaluations},
            curves={f"best_{name}": points for name, points in solution.curves.items()},
        )

    def describe(self, job: Job, case: Case) -> str:
        params = [
            word for item in job.params.items() for word in ("--param", "{}={}".format(*item))
        ]
        options = ["--solver", self.solver, "--objective", ",".join(self.objective), *params]
        return shlex.join(["shoptune", "solve", case.name, *options, "--seed", str(job.seed)])

    def check(self, base: Path, cases: Sequence[Case], parameters: Sequence[str] | None) -> None:
        if NO_INSTANCE in cases:
            raise StudyError(
                "a built-in solver needs instances; add 'instances: {train: [taillard:7x7]}'"
            )
        for case in cases:
            self.view(shop_in(case))

    def prepare(self, base: Path) -> None:
        """Load the kernels, or compile them, by a tiny run."""
        solve(built_in("tai_4x4_1")[0], Task(solver=self.solver, evaluations=1), {}, seed=0)

    def declare(self, listed: Mapping[str, Any]) -> Declaration:
        return solver_space.declare(self, listed)

    def preliminaries(self) -> list[Repeats]:
        return [Repeats(self.algorithm.complete({}), *each) for each in preliminaries(self)]

    def references(self, case: Case, metrics: Sequence[Sequence[Metrics]]) -> dict[str, Any]:
        return references(self, metrics)

    @property
    def reads_shops(self) -> bool:
        return True

    @property
    def one_scale(self) -> bool:
        return self.decision is not None or self.objectives[0].sign < 0

    @property
    def clock_driven(self) -> bool:
        return self.seconds is not None or super().clock_driven

    def _cost(self, metrics: Mapping[str, float]) -> float:
        if "goal_distance" in metrics:
            return metrics["goal_distance"]
        if "satisfaction" in metrics:
            return 1 - metrics["satisfaction"] / sum(shares(self))
        first = self.objectives[0]
        return metrics[first.name] if first.sign > 0 else 1 - metrics[first.name]


@lru_cache(maxsize=256)
def shop_in(case: Case) -> Instance:
    assert case.content is not None
    return from_json(case.content)
