"""What a built-in solver has and a user's lacks: a space of its own, references, and kernels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

from pydantic import JsonValue

from shoptune.instances import catalog
from shoptune.instances.formats.json_form import from_json
from shoptune.instances.model import Instance
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.targets import solver_space
from shoptune.pipelines.targets.declaration import Declaration, parse_parameter
from shoptune.pipelines.targets.derived import Derived
from shoptune.pipelines.targets.job import Job, Params, ReferenceRuns, RunContext
from shoptune.pipelines.targets.own_algorithms import algorithm_in
from shoptune.pipelines.targets.scoring import ScoredTask
from shoptune.solvers import fronts
from shoptune.solvers.algorithms import algorithm_named
from shoptune.solvers.own_algorithm import Function
from shoptune.solvers.references import Preliminary
from shoptune.solvers.solution import Solution
from shoptune.solvers.solve import solve
from shoptune.solvers.task import Task
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.evaluation.stop_rule import STOP
from shoptune.tuning.space.space import Config

# Values of a configuration that change the task, and are no parameters of the algorithm.
TASK_KEYS = ("solver", *solver_space.RULE_PARAMETERS)


@dataclass(frozen=True)
class BuiltInSolver:
    """The solver of a task, or any other that a configuration names.

    Attributes:
        own: The users' algorithms that may run. Each is a function, or None if its name tells that.
    """

    task: ScoredTask
    own: Mapping[str, Function | None] = field(default_factory=dict)

    @property
    def evaluations(self) -> int | None:
        """How many a run may make, if that is what limits it."""
        task = self.task
        return None if task.seconds else task.evaluations or task.algorithm.evaluations or None

    def task_of(self, job: Job) -> ScoredTask:
        """Return the task by which a run is scored, which its parameters cannot change."""
        changes = {key: value for key, value in job.context.items() if key != STOP}
        return self._common_task().but(
            **changes | ({"evaluations": job.steps} if job.steps else {})
        )

    def solution(self, job: Job, instance: InstanceRef) -> Solution:
        changes, params = split(job.params)
        task = self.task_of(job).but(**changes)
        function = None
        if task.algorithm.is_own:
            self._require_known(task)
            function = self.own[task.solver] or algorithm_in(task.solver)
        return solve(shop_in(instance), task, task.algorithm.as_it_ran(params), job.seed, function)

    def declare(self, listed: Mapping[str, JsonValue], derived: Derived) -> Declaration:
        if self.task.algorithm.is_own:
            return Declaration({name: parse_parameter(name, each) for name, each in listed.items()})
        return solver_space.declare(self.task, listed, derived)

    def job_on(self, instance: InstanceRef, job: Job, derived: Derived) -> Job:
        """Drop the parameters that only others are derived from, and add a table's reference."""
        foreign = derived.sources - {*self.task.algorithm.parameters, *TASK_KEYS}
        if foreign:
            job = replace(job, params={k: v for k, v in job.params.items() if k not in foreign})
        if (best := self._from_a_table(instance)) is not None:
            job = replace(job, context=job.context | {"reference": best})
        return job

    def contender(self, values: Params) -> Config:
        """Complete a configuration that may name another solver, for the same task and budget."""
        changes, params = split(values)
        task = self._common_task().but(**changes)
        self._require_known(task)
        own = {name: getattr(task, name) for name in ("solver", *changes)}
        return Config(own | task.algorithm.complete(params))

    def as_it_ran(self, params: Params) -> Params:
        """Add to a recorded configuration the parameters that its solver has gained since."""
        return algorithm_named(self._solver_of(params)).as_it_ran(params)

    def warm_up(self, jobs: Sequence[Job]) -> None:
        """Compile once, before runs are handed out, what each worker would compile for itself."""
        for solver in {self._solver_of(job.params) for job in jobs}:
            load_kernels(solver, self.task.objective)

    def reference_runs_of(self, instance: InstanceRef) -> list[ReferenceRuns] | None:
        """List the runs that come before an instance's can be scored; None if nothing is open."""
        if self._from_a_table(instance) is not None:
            return None
        needed = self.task.needs(shop_in(instance))
        return None if needed is None else list(map(self.as_reference_runs, needed))

    def as_reference_runs(self, preliminary: Preliminary) -> ReferenceRuns:
        context = preliminary.changes | {"score": None, "reference_front": None}
        algorithm = self.task.but(**context).algorithm
        named = {} if algorithm.name == self.task.solver else {"solver": algorithm.name}
        return ReferenceRuns(named | algorithm.complete({}), context, preliminary.repeats)

    def is_reference_run(self, job: Job) -> bool:
        """Only a run for a reference has its `score` taken away."""
        return "score" in job.context

    def references(self, instance: InstanceRef, groups: Sequence[Sequence[Outcome]]) -> RunContext:
        """Return the context of an instance's runs, given the outcomes of its reference runs."""
        return self.task.settle(shop_in(instance), groups)

    def joint_metrics(self, runs: Sequence[Outcome]) -> dict[str, Sequence[float]]:
        """Measure what rivals' runs on one block show only together."""
        if self.task.decision != "pareto" or any(run.status != Status.OK for run in runs):
            return {}
        return {"quality": fronts.quality([self.task.front_of(run) for run in runs])}

    def _require_known(self, task: Task) -> None:
        """Only the target may bring code, so that a study shows all that it runs."""
        if task.algorithm.is_own and task.solver not in self.own:
            raise StudyError(f"solver: {task.solver} is not among the target's algorithms")

    def _from_a_table(self, instance: InstanceRef) -> float | None:
        """Return an instance's best known value, if a user has given it and there is a use."""
        is_plain = len(self.task.objective) == 1 and self.task.objectives[0].sign > 0
        return instance.facts.best_known if is_plain and not instance.facts.is_optimum else None

    def _solver_of(self, params: Params) -> str:
        return str(params.get("solver", self.task.solver))

    def _common_task(self) -> ScoredTask:
        """Write out the rule and the budget, which another solver would choose otherwise."""
        return self.task.but(rule=self.task.decision, evaluations=self.evaluations)


def split(values: Params) -> tuple[Params, Params]:
    """Return a configuration's changes to the task, and its parameters of the algorithm."""
    changes = {name: value for name, value in values.items() if name in TASK_KEYS}
    return changes, {name: value for name, value in values.items() if name not in changes}


@lru_cache(maxsize=256)
def shop_in(instance: InstanceRef) -> Instance:
    assert instance.content is not None
    return from_json(instance.content)


@lru_cache
def load_kernels(solver: str, objective: tuple[str, ...]) -> None:
    """Load a solver's kernels, or compile them, by a tiny run."""
    if algorithm_named(solver).is_own or (solver == "auto" and objective != ("makespan",)):
        solver = "anneal"
    solve(catalog.built_in("tai_4x4_1")[0], Task(solver=solver, evaluations=1), {}, seed=0)
