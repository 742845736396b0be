"""What every target offers to a study."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, JsonValue

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.in_memory import InMemory
from shoptune.pipelines.inputs.instance_refs import InstanceRef, resolve
from shoptune.pipelines.inputs.schema import CompoundFactor, InstanceReadOptions, require_known_keys
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.evaluation.yardstick import TIMEOUT_PENALTY
from shoptune.tuning.isolation.limits import Limits
from shoptune.tuning.isolation.run_output import RunPaths
from shoptune.tuning.space.parameter import Parameter, Value
from shoptune.tuning.space.space import Config, Space

Params = Mapping[str, Value]
Parameters = Mapping[str, Parameter]
# The values of the parameters that have choices or are fixed.
Choices = Mapping[str, Sequence[Value]]
# Keys of the target that are replaced for one run, such as estimated goals, and its `bound`.
RunContext = dict[str, JsonValue]
# Among the digests of a target's files, the name for that of a function in memory.
FUNCTION_DIGEST = "<function>"
# The key of a target that is called and read as before format version 4.
FORMER_CALLS = "former_calls"


@dataclass
class Job:
    """One run to make.

    Attributes:
        config_number: With `instance_id`, what an irace runner is given.
        rivals: For the call that scores a run jointly, the configurations that ran on its block.
        paths: Where the run may write. The worker sets them, and `read_options`.
    """

    params: Params
    instance: str
    seed: int
    context: RunContext = field(default_factory=dict)
    config_number: int = 1
    instance_id: str = "1"
    rivals: tuple[int, ...] = ()
    paths: RunPaths | None = None
    read_options: InstanceReadOptions | None = None

    @property
    def bound(self) -> float | None:
        """The cost at which the run may be cut short."""
        bound = self.context.get("bound")
        return bound if isinstance(bound, int | float) else None


@dataclass(frozen=True)
class Repeats:
    """Runs that differ only in their seeds."""

    params: Params
    context: RunContext
    repeats: int


@dataclass(frozen=True)
class Declaration:
    """A target's parameter space.

    Attributes:
        baseline: Defaults that `confirm` compares with although they lie outside the space.
    """

    parameters: dict[str, Parameter]
    forbidden: Sequence[str] = ()
    factors: Mapping[str, CompoundFactor] = field(default_factory=dict)
    baseline: Params = field(default_factory=dict)


class Target(BaseModel, ABC):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    time_limit: float | None = Field(default=None, gt=0, le=10**6)

    @classmethod
    def parse(cls, settings: Mapping[str, JsonValue]) -> Self:
        return cls.model_validate(require_known_keys(cls, settings))

    def as_stored(self) -> dict[str, JsonValue]:
        """Return what `parse` takes. Without defaults, a key that is added later is no change."""
        return self.model_dump(mode="json", exclude_defaults=True)

    @abstractmethod
    def run(self, job: Job, instance: InstanceRef) -> Outcome:
        """Make one run, in a worker's sandbox."""

    @abstractmethod
    def describe(self, job: Job, instance: InstanceRef) -> str:
        """Return the call that `run` makes, so that a user can try it by hand."""

    @abstractmethod
    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
    ) -> None:
        """Raise if it is plain that runs would fail. A rerun gives no `parameters`."""

    def arguments(self, params: Params) -> list[str]:
        """Write a configuration as the words of a command line."""
        return [word for name, value in params.items() for word in (f"--{name}", as_text(value))]

    def holding(self, given: InMemory) -> Self:
        """Return the target with the function in memory that it stands for."""
        raise StudyError("the study's target is not a function in memory, so none can be given")

    def prepare(self, base: Path) -> None:
        """Get a worker's process ready for runs."""

    def moved_to(self, root: Path) -> Self:
        """Return the target for a node where the driver's files lie under `root`."""
        return self

    def sources(self, base: Path) -> list[Path]:
        """List the user's files on which results depend."""
        return []

    def asks_for_seed(self, base: Path) -> bool:
        """Whether the target has a place for the seed, as far as shows without running it."""
        return self.gets_seed

    def named_files(self, base: Path, choices: Choices) -> list[Path]:
        """List further files that the target's calls name. It may read them, or write them."""
        return []

    def former_faults(self, base: Path, configs: Iterable[Params]) -> list[str]:
        """Say what is wrong with calling some configurations as before format version 4."""
        return []

    def digests(self) -> dict[str, str]:
        """Return the digests of whatever else results depend on."""
        return {}

    def instances(
        self, entries: Sequence[str], base: Path, read_options: InstanceReadOptions
    ) -> list[InstanceRef]:
        """Turn the entries of a study's `instances` into references to them."""
        return resolve(entries, base, read_options if self.reads_shops else None)

    def limits_of(self, job: Job) -> Limits:
        """Return the limits at which a run is ended from outside."""
        return Limits(self.time_limit or math.inf)

    def lock_of(self, job: Job) -> Hashable | None:
        """Return what two runs have in common if they must not take place at once."""
        return None

    def advice(self, failure: Outcome) -> str | None:
        """Name the likely cause when the first runs have all failed in this way."""
        if failure.status == Status.TIMEOUT:
            return "No run ended within its limit. Raise it, or add easier instances."
        return None

    def finalize_outcome(self, job: Job, outcome: Outcome) -> Outcome:
        """Have the last word on a run, which may have been ended from outside."""
        return outcome

    def declare(self, listed: Mapping[str, JsonValue]) -> Declaration:
        """Build the space from a study's `parameters`."""
        return Declaration({name: parse_parameter(name, given) for name, given in listed.items()})

    def contender(self, values: Params, space: Space) -> Config:
        """Check a configuration that is to be compared, and add its defaults."""
        return space.exactly(values, "parameters") if space.parameters else Config(values)

    def as_it_ran(self, params: Params) -> Params:
        """Add to a recorded configuration the values that go without saying."""
        return params

    def warm_up(self, jobs: Sequence[Job]) -> None:
        """Do once, before runs are handed out, what each worker would otherwise do for itself."""

    def reference_runs_of(self, instance: InstanceRef) -> list[Repeats] | None:
        """List the runs that come before an instance's can be scored; None if nothing is open."""
        return None

    def references(self, instance: InstanceRef, groups: Sequence[Sequence[Outcome]]) -> RunContext:
        """Return the context of an instance's runs, given the outcomes of its reference runs."""
        return {}

    def joint_metrics(self, runs: Sequence[Outcome]) -> dict[str, Sequence[float]]:
        """Measure what rivals' runs on one block show only together."""
        return {}

    @property
    def cost_meaning(self) -> str:
        return "what the target returns"

    @property
    def seconds_to_import(self) -> float | None:
        """How long a worker may take to get ready."""
        return None

    @property
    def scores_jointly(self) -> bool:
        """Whether a second call gives a run's cost, once all runs on its block have ended."""
        return False

    @property
    def reads_shops(self) -> bool:
        """Whether instances are open shops that shoptune reads."""
        return False

    @property
    def sign(self) -> int:
        """1 if the cost is minimised, and -1 if it is maximised."""
        return 1

    @property
    def one_scale(self) -> bool:
        """Whether costs on different instances compare as they are."""
        return False

    @property
    def ignores_seed(self) -> bool:
        return False

    @property
    def gets_seed(self) -> bool:
        return True

    @property
    def cost_is_time(self) -> bool:
        """Whether the cost is a running time, or an effort that stands for one."""
        return False

    @property
    def cost_limit(self) -> float | None:
        """Where the cost is time, the one at which a run has timed out."""
        return self.time_limit

    @property
    def penalty(self) -> float:
        """Where the cost is time, how many limits a failed run costs."""
        return TIMEOUT_PENALTY

    @property
    def can_be_capped(self) -> bool:
        """Whether a run can be cut short once its cost has reached a bound."""
        return self.cost_is_time and self.sign > 0

    @property
    def cost_follows_clock(self) -> bool:
        """Whether a run that ends well may have another cost when it is made again."""
        return self.cost_is_time

    @property
    def clock_driven(self) -> bool:
        """Whether the clock can change a run's cost."""
        return self.time_limit is not None or self.cost_follows_clock


def with_former_calls(target: Mapping[str, JsonValue]) -> dict[str, JsonValue]:
    """Return what a target's keys from before format version 4 mean now."""
    has_changed = target.keys() & {"python", "function", "command"}
    return {**target, FORMER_CALLS: True} if has_changed else dict(target)


def as_text(value: Value) -> str:
    """Write a value as what it is: a float with its point and no exponent, or true or false."""
    if isinstance(value, float):
        return np.format_float_positional(value, trim="0")
    return str(value).lower() if isinstance(value, bool) else str(value)


def as_short_text(value: Value) -> str:
    """Write a whole float without its point, as irace does, and as suits a limit."""
    return as_text(value).removesuffix(".0") if isinstance(value, float) else as_text(value)


def parse_parameter(name: str, given: JsonValue) -> Parameter:
    with error_context(f"parameters.{name}"):
        return Parameter.model_validate(require_known_keys(Parameter, as_settings(given)))


def as_settings(given: JsonValue) -> dict[str, JsonValue]:
    """Write out the short forms: a list gives choices, and a single value fixes a parameter."""
    if given is None or isinstance(given, Mapping):
        return dict(given or {})
    return {"choices": given} if isinstance(given, list | tuple) else {"value": given}
