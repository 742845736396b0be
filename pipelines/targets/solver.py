"""A built-in solver as the target."""

import json
import shlex
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path

from pydantic import JsonValue

from shoptune.instances.catalog import built_in
from shoptune.instances.formats.json_form import from_json
from shoptune.instances.model import Instance
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import NO_INSTANCE, InstanceRef
from shoptune.pipelines.inputs.schema import InstanceReadOptions
from shoptune.pipelines.targets import solver_space
from shoptune.pipelines.targets.base import (
    Declaration,
    Job,
    Parameters,
    Params,
    Repeats,
    RunContext,
    Target,
)
from shoptune.pipelines.targets.scoring import ScoredTask
from shoptune.solvers import fronts
from shoptune.solvers.algorithms import algorithm_named
from shoptune.solvers.references import Preliminary
from shoptune.solvers.solution import Solution
from shoptune.solvers.solve import solve
from shoptune.solvers.task import Task
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.space.space import Config, Space

# Values of a configuration that change the task, and are no parameters of the algorithm.
TASK_KEYS = ("solver", *solver_space.RULE_PARAMETERS)


class SolverTarget(ScoredTask, Target):
    def run(self, job: Job, instance: InstanceRef) -> Outcome:
        return self._scored_task(job).outcome(shop_in(instance), self.solution(job, instance))

    def solution(self, job: Job, instance: InstanceRef) -> Solution:
        task = self._scored_task(job).but(**{k: v for k, v in job.params.items() if k in TASK_KEYS})
        params = {name: value for name, value in job.params.items() if name not in TASK_KEYS}
        return solve(shop_in(instance), task, task.algorithm.as_it_ran(params), job.seed)

    def describe(self, job: Job, instance: InstanceRef) -> str:
        params = dict(job.params)
        own = {name: params.pop(name) for name in TASK_KEYS if name in params}
        task = self._scored_task(job).but(**own)
        keys = task.model_dump(mode="json", exclude_defaults=True, include=set(Task.model_fields))
        keys.pop("objective", None)
        words = ["shoptune", "solve", _entry(instance), "--objective", ",".join(task.objective)]
        for name, value in (keys | {"solver": task.solver, "seed": job.seed}).items():
            if name in ("solver", "seed", "evaluations", "seconds"):
                words += [f"--{name}", str(value)]
            else:
                words += ["--set", f"{name}={json.dumps(value)}"]
        words += task.arguments(params)
        read = job.read_options or InstanceReadOptions()
        call = shlex.join([*words, "--machines-in-rows"] if read.machines_in_rows else words)
        return call if read.fuzzify is None else f"{call}  # after fuzzify: {read.fuzzify}"

    def arguments(self, params: Params) -> list[str]:
        """Return the options with which `shoptune solve` takes a configuration."""
        words = []
        for name, value in self.as_it_ran(params).items():
            own = name in TASK_KEYS
            words += [f"--{name}", str(value)] if own else ["--param", f"{name}={value}"]
        return words

    def as_it_ran(self, params: Params) -> Params:
        """Add to a recorded configuration the parameters that its solver has gained since."""
        return algorithm_named(str(params.get("solver", self.solver))).as_it_ran(params)

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
    ) -> None:
        if NO_INSTANCE in instances:
            raise StudyError(
                "a built-in solver needs instances; add 'instances: {train: [taillard:7x7]}'"
            )
        for instance in instances:
            self.view(shop_in(instance))

    def prepare(self, base: Path) -> None:
        _warm_up(self.solver)

    def warm_up(self, jobs: Sequence[Job]) -> None:
        for solver in {str(job.params.get("solver", self.solver)) for job in jobs}:
            _warm_up(solver)

    def declare(self, listed: Mapping[str, JsonValue]) -> Declaration:
        return solver_space.declare(self, listed)

    def contender(self, values: Params, space: Space) -> Config:
        """Complete a configuration that may name another solver, for the same task and budget."""
        own = {name: value for name, value in values.items() if name in TASK_KEYS}
        task = self._common().but(**own)
        params = task.algorithm.complete({k: v for k, v in values.items() if k not in own})
        return Config({"solver": task.solver} | {k: getattr(task, k) for k in own} | params)

    def reference_runs_of(self, instance: InstanceRef) -> list[Repeats] | None:
        needed = self.needs(shop_in(instance))
        return None if needed is None else list(map(self.as_repeats, needed))

    def as_repeats(self, preliminary: Preliminary) -> Repeats:
        context = preliminary.changes | {"score": None, "reference_front": None}
        algorithm = self.but(**context).algorithm
        named = {} if algorithm.name == self.solver else {"solver": algorithm.name}
        return Repeats(named | algorithm.complete({}), context, preliminary.repeats)

    def references(self, instance: InstanceRef, groups: Sequence[Sequence[Outcome]]) -> RunContext:
        return self.settle(shop_in(instance), groups)

    def joint_metrics(self, runs: Sequence[Outcome]) -> dict[str, Sequence[float]]:
        if self.decision != "pareto" or any(run.status != Status.OK for run in runs):
            return {}
        return {"quality": fronts.quality([self.front_of(run) for run in runs])}

    @property
    def reads_shops(self) -> bool:
        return True

    @property
    def one_scale(self) -> bool:
        return self.is_relative

    @property
    def cost_follows_clock(self) -> bool:
        return self.seconds is not None

    def _scored_task(self, job: Job) -> "SolverTarget":
        return self._common().but(**job.context)

    def _common(self) -> "SolverTarget":
        """Write out the rule and the budget, which another solver would choose otherwise."""
        evaluations = None if self.seconds else self.evaluations or self.algorithm.evaluations
        return self.but(rule=self.decision, evaluations=evaluations or None)


def _entry(instance: InstanceRef) -> str:
    """Name an instance as `shoptune solve` takes it."""
    if instance.path is None:
        return instance.name
    _, mark, number = instance.name.rpartition("#")
    return f"{instance.path}#{number}" if mark and number.isdigit() else instance.path


@lru_cache(maxsize=256)
def shop_in(instance: InstanceRef) -> Instance:
    assert instance.content is not None
    return from_json(instance.content)


@lru_cache
def _warm_up(solver: str) -> None:
    """Load a solver's kernels, or compile them, by a tiny run."""
    solve(built_in("tai_4x4_1")[0], Task(solver=solver, evaluations=1), {}, seed=0)
