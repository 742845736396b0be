"""A target, as its kind composes it from parts."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pydantic import JsonValue

from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.inputs.schema import InstanceReadOptions
from shoptune.pipelines.targets import rpd
from shoptune.pipelines.targets.anytime import Anytime
from shoptune.pipelines.targets.call import Call, Place, moved_path
from shoptune.pipelines.targets.code_identity import Code
from shoptune.pipelines.targets.cost_spec import CostSpec
from shoptune.pipelines.targets.declaration import Declaration, Parameters, parse_parameter
from shoptune.pipelines.targets.derived import Derived
from shoptune.pipelines.targets.given_instances import files_or_labels
from shoptune.pipelines.targets.job import Job, Params
from shoptune.pipelines.targets.limits import RunLimits
from shoptune.pipelines.targets.optuna_trial import Objective
from shoptune.pipelines.targets.settings import Settings
from shoptune.pipelines.targets.spelling import as_long_options
from shoptune.pipelines.targets.stopping import Stopping
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.isolation.process_tree import adopt_orphans
from shoptune.tuning.space.parameter import Parameter
from shoptune.tuning.space.space import Config, Space

if TYPE_CHECKING:  # it imports Numba
    from shoptune.pipelines.targets.built_in import BuiltInSolver

InstanceReader = Callable[[Sequence[str], Path, InstanceReadOptions], list[InstanceRef]]
# Stands for a derived value where a call is checked, so that it may also serve as a flag.
_ANY_VALUE = Parameter(choices=(True, False))


@dataclass(frozen=True, kw_only=True)
class Target:
    """What a study tunes.

    Attributes:
        settings: The keys from which it was built.
        stopping: Reads the source, given the study's folder, for how a run can end early.
        built_in: What only a built-in solver has.
        search_path: The folders in which a worker looks for the user's modules.
        instances: Turns the entries of a study's `instances` into references to them.
        arguments: Writes a configuration as the words of a command line.
        takes_seed: Reads the source, given the study's folder, for whether it takes a seed.
        as_objective: Reads it for what it shows as an Optuna objective; None if it is none.
        diagnose: Names the likely cause of a failure, if it is one that is peculiar to the kind.
        last_word: Revises an outcome in the driver, where it can end the study.
        placeholders: The names for which a command has a place.
        raw_sign: If `score: rpd` makes the cost, 1 where the target's own is minimised, or else -1.
    """

    settings: Settings
    call: Call
    cost_spec: CostSpec
    limits: RunLimits
    anytime: Anytime = field(default_factory=Anytime)
    stopping: Callable[[Path], Stopping] | Stopping = field(default_factory=Stopping)
    code: Code = field(default_factory=Code)
    built_in: "BuiltInSolver | None" = None
    search_path: Sequence[str] = ()
    instances: InstanceReader = files_or_labels
    arguments: Callable[[Params], list[str]] = as_long_options
    takes_seed: Callable[[Path], bool] | None = None
    as_objective: Callable[[Path], Objective | None] | Objective | None = None
    diagnose: Callable[[str], str | None] | None = None
    last_word: Callable[[Outcome], Outcome] | None = None
    placeholders: Set[str] = frozenset()
    derived: Derived = field(default_factory=Derived)
    raw_sign: int | None = None

    @property
    def starts_program(self) -> bool:
        """Whether a run starts a program. It then needs a sandbox, with `prepare_worker`."""
        return self.call.place is Place.PROGRAM

    @property
    def is_external(self) -> bool:
        """Whether runs are made elsewhere, and reported through ask and tell."""
        return self.call.place is Place.ELSEWHERE

    @property
    def clock_driven(self) -> bool:
        """Whether the clock can change a run's cost."""
        return bool(self.limits.seconds or self.limits.hangs_after or self.cost_spec.follows_clock)

    def as_stored(self) -> dict[str, JsonValue]:
        """Return the keys for `parse_target`. Without defaults, a key added later is no change."""
        keys = self.settings.model_dump(mode="json", exclude_defaults=True)
        keys |= {"derived": dict(self.derived.texts)} if self.derived.texts else {}
        return keys | ({"score": "rpd"} if self.raw_sign else {})

    def declare(self, listed: Mapping[str, JsonValue]) -> Declaration:
        """Build the space from a study's `parameters`."""
        if self.built_in:
            return self.built_in.declare(listed, self.derived)
        return Declaration({name: parse_parameter(name, given) for name, given in listed.items()})

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
    ) -> None:
        """Raise if it is plain that runs would fail. A rerun gives no `parameters`."""
        if self.raw_sign:
            rpd.require_best_known(instances, self.raw_sign)
        if parameters is not None and self.derived.texts:
            self.derived.check(parameters, instances)
            given = {**parameters, **dict.fromkeys(self.derived.texts, _ANY_VALUE)}
            # One from which another is derived has its use, even if the call has no place for it.
            unplaced = self.derived.sources - self.placeholders
            parameters = {name: each for name, each in given.items() if name not in unplaced}
        self.call.check(base, instances, parameters)

    @property
    def own_sign(self) -> int:
        """1 if the cost as the target gives it, before any score, is minimised, and else -1."""
        return self.raw_sign or self.cost_spec.sign

    def job_on(self, instance: InstanceRef, job: Job) -> Job:
        """Add to a job what follows from its instance."""
        if self.derived.texts:
            job = replace(job, params={**job.params, **self.derived.values(job.params, instance)})
        return self.built_in.job_on(instance, job, self.derived) if self.built_in else job

    def contender(self, values: Params, space: Space) -> Config:
        """Check a configuration that is to be compared, and add its defaults."""
        if self.built_in:
            return self.built_in.contender(values)
        return space.exactly(values, "parameters") if space.parameters else Config(values)

    def asks_for_seed(self, base: Path) -> bool:
        """Whether the target has a place for the seed, as far as shows without running it."""
        return self.takes_seed(base) if self.takes_seed else self.cost_spec.gets_seed

    def stopping_in(self, base: Path) -> Stopping:
        return self.stopping if isinstance(self.stopping, Stopping) else self.stopping(base)

    def objective_in(self, base: Path) -> Objective | None:
        return self.as_objective(base) if callable(self.as_objective) else self.as_objective

    def moved_to(self, root: Path) -> Self:
        """Return the target for a worker on a node where the driver's files lie under `root`."""
        search_path = [moved_path(folder, root) for folder in self.search_path]
        return replace(self, call=self.call.moved_to(root), search_path=search_path)

    def prepare_worker(self, base: Path) -> None:
        """Change a worker's process for good, and load the call. Never call it in the user's."""
        if not self.built_in or self.built_in.own:
            os.chdir(base)
        if self.starts_program:
            adopt_orphans()
        folders = [str(Path(folder).absolute()) for folder in self.search_path]
        sys.path[:] = dict.fromkeys([*folders, *sys.path])
        self.call.load()

    def finalize_outcome(self, job: Job, outcome: Outcome) -> Outcome:
        """Settle a run that has its `seconds`, and may have been ended from outside."""
        outcome = self.limits.judged_by_clock(job, outcome)
        if outcome.steps is None:
            outcome.steps = self.anytime.steps
        return self.last_word(outcome) if self.last_word else outcome

    def scored(self, outcome: Outcome, instance: InstanceRef) -> Outcome:
        return rpd.scored(outcome, instance, self.raw_sign) if self.raw_sign else outcome

    def advice(self, failure: Outcome) -> str | None:
        """Name the likely cause when the first runs have all failed in this way."""
        if self.diagnose and (cause := self.diagnose(failure.error or "")):
            return cause
        if failure.status == Status.ABANDONED:
            return "The target pruned each of them by itself, so none has a cost."
        if failure.status == Status.TIMEOUT:
            return "No run ended within its limit. Raise it, or add easier instances."
        return None
