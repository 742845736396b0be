"""A built-in solver as the target."""

import json
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import NO_INSTANCE, InstanceRef, resolve
from shoptune.pipelines.inputs.schema import InstanceReadOptions, Texts
from shoptune.pipelines.targets.anytime import Anytime
from shoptune.pipelines.targets.built_in import (
    TASK_KEYS,
    BuiltInSolver,
    load_kernels,
    shop_in,
    split,
)
from shoptune.pipelines.targets.call import Call
from shoptune.pipelines.targets.code_identity import Code
from shoptune.pipelines.targets.cost_spec import CostSpec
from shoptune.pipelines.targets.declaration import Parameters
from shoptune.pipelines.targets.function_reference import FunctionReference
from shoptune.pipelines.targets.job import Job, Params
from shoptune.pipelines.targets.limits import RunLimits
from shoptune.pipelines.targets.scoring import ScoredTask
from shoptune.pipelines.targets.settings import ByInstance, Keys, Seconds, Settings
from shoptune.pipelines.targets.stopping import Stopping
from shoptune.pipelines.targets.target import Target
from shoptune.solvers.task import Task
from shoptune.tuning.evaluation.outcome import Outcome


class SolverSettings(ScoredTask, Settings):
    time_limit: Seconds | None = None
    cost: Literal["reported", "area", "steps_to_target"] = "reported"
    target_value: ByInstance | None = None
    algorithms: Texts = ()

    @property
    def own_algorithms(self) -> list[str]:
        """The users' algorithms: the solver, and the `algorithms` that contenders may name."""
        return [*([self.solver] if self.algorithm.is_own else []), *self.algorithms]


def build(keys: Keys) -> Target:
    settings = SolverSettings.parse(keys)
    solver = BuiltInSolver(settings, dict.fromkeys(settings.own_algorithms))
    references = list(map(FunctionReference.parse, settings.own_algorithms))
    anytime = _anytime(settings, solver.evaluations)
    call = SolverCall(solver, anytime)
    cost_spec = CostSpec(
        meaning=settings.cost_meaning,
        limit=settings.time_limit,
        follows_clock=settings.seconds is not None,
        one_scale=settings.is_relative,
    )
    return Target(
        settings=settings,
        call=call,
        cost_spec=anytime.cost_spec(cost_spec),
        limits=RunLimits(seconds=settings.time_limit),
        anytime=anytime,
        stopping=Stopping(short_runs=bool(anytime.steps)),
        built_in=solver,
        code=Code(find_sources=partial(_sources, references)),
        instances=resolve,
        arguments=call.arguments,
    )


def _sources(references: Sequence[FunctionReference], base: Path) -> list[Path]:
    for each in references:
        each.require_definition(base)
    return [file for each in references for file in each.sources(base)]


def _anytime(settings: SolverSettings, evaluations: int | None) -> Anytime:
    """A run's steps are its evaluations."""
    if evaluations and len(settings.objective) == 1 and settings.algorithm.search:
        return Anytime(steps=evaluations, cost=settings.cost, target_value=settings.target_value)
    if settings.cost != "reported" or settings.target_value is not None:
        raise StudyError(
            "cost and target_value need a curve: give one objective, a budget in evaluations, "
            "and a solver other than exact"
        )
    return Anytime()


@dataclass(frozen=True)
class SolverCall(Call):
    solver: BuiltInSolver
    anytime: Anytime

    def run(self, job: Job, instance: InstanceRef) -> Outcome:
        task, shop = self.solver.task_of(job), shop_in(instance)
        solution = self.solver.solution(job, instance)
        outcome = task.outcome(shop, solution)
        if not self.anytime.steps or self.solver.is_reference_run(job):
            return outcome
        anytime = self.anytime.of_length(job.steps)
        return anytime.measured(outcome, task.trace(shop, solution), job.instance)

    def describe(self, job: Job, instance: InstanceRef) -> str:
        changes, params = split(job.params)
        task = self.solver.task_of(job).but(**changes)
        keys = task.model_dump(mode="json", exclude_defaults=True, include=set(Task.model_fields))
        keys.pop("objective", None)
        words = ["shoptune", "solve", _entry(instance), "--objective", ",".join(task.objective)]
        for name, value in (keys | {"solver": task.solver, "seed": job.seed}).items():
            if name in ("solver", "seed", "evaluations", "seconds"):
                words += [f"--{name}", str(value)]
            else:
                words += ["--set", f"{name}={json.dumps(value)}"]
        words += _options(task.algorithm.as_it_ran(params))
        read = job.read_options or InstanceReadOptions()
        call = shlex.join([*words, "--machines-in-rows"] if read.machines_in_rows else words)
        return call if read.fuzzify is None else f"{call}  # after fuzzify: {read.fuzzify}"

    def arguments(self, params: Params) -> list[str]:
        return _options(self.solver.as_it_ran(params))

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
    ) -> None:
        if NO_INSTANCE in instances:
            raise StudyError(
                "a built-in solver needs instances; add 'instances: {train: [taillard:7x7]}'"
            )
        for instance in instances:
            self.solver.task.view(shop_in(instance))

    def load(self) -> None:
        load_kernels(self.solver.task.solver, self.solver.task.objective)


def _options(params: Params) -> list[str]:
    """Return the options with which `shoptune solve` takes a configuration."""
    words = []
    for name, value in params.items():
        words += [f"--{name}", str(value)] if name in TASK_KEYS else ["--param", f"{name}={value}"]
    return words


def _entry(instance: InstanceRef) -> str:
    """Name an instance as `shoptune solve` takes it."""
    if instance.path is None:
        return instance.name
    _, mark, number = instance.name.rpartition("#")
    return f"{instance.path}#{number}" if mark and number.isdigit() else instance.path
