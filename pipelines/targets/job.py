"""The request for a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import BaseModel, JsonValue

from shoptune.pipelines.inputs.schema import InstanceReadOptions
from shoptune.tuning.evaluation.stop_rule import StopRule
from shoptune.tuning.isolation.run_output import RunPaths
from shoptune.tuning.space.parameter import Value

Params = Mapping[str, Value]
# Keys of the target that are replaced for one run, such as estimated goals, and its `bound`
# or stop rule.
RunContext = dict[str, JsonValue]


class Outline(BaseModel, frozen=True):
    """What a run may know of its study.

    Attributes:
        parameters: The names that it declares. None stands for those of the run's configuration.
        objectives: By name, 1 for one that is minimised, and else -1.
        metrics: Those that a run must give, for its objectives and constraints.
    """

    name: str = ""
    parameters: tuple[str, ...] | None = None
    objectives: dict[str, int] = {"cost": 1}
    metrics: tuple[str, ...] = ()


_NO_OUTLINE = Outline()


@dataclass
class Job:
    """One run to make.

    Attributes:
        config_number: With `instance_id`, what an irace runner is given.
        rivals: For the call that scores a run jointly, the configurations that ran on its block.
        steps: How many it is to take, if it is one of a run's calls of several lengths.
        paths: Where the run may write. The worker sets them, `read_options` and `outline`.
        notes_memory: Whether a program is to note its peak memory, in `paths.peaks`.
    """

    params: Params
    instance: str
    seed: int
    context: RunContext = field(default_factory=dict)
    config_number: int = 1
    instance_id: str = "1"
    rivals: tuple[int, ...] = ()
    steps: float | None = None
    paths: RunPaths | None = None
    read_options: InstanceReadOptions | None = None
    outline: Outline = _NO_OUTLINE
    notes_memory: bool = False

    @property
    def bound(self) -> float | None:
        """The cost at which the run may be cut short."""
        bound = self.context.get("bound")
        return bound if isinstance(bound, int | float) else None

    @property
    def stop_rule(self) -> StopRule | None:
        return StopRule.in_context(self.context)

    @property
    def curve_rule(self) -> StopRule | None:
        """The rule by which the run's own curve may end it."""
        rule = self.stop_rule
        return rule if rule and not rule.short_runs else None

    @property
    def lengths(self) -> int:
        """In how many calls the run may take place."""
        rule = self.stop_rule
        return len(rule.limits) + 1 if rule and rule.short_runs else 1


@dataclass(frozen=True)
class ReferenceRuns:
    """Runs that help to fix an instance's references, and differ only in their seeds."""

    params: Params
    context: RunContext
    repeats: int


def outdir_of(job: Job) -> Path:
    """Return the run's own folder for files, which is made when it is first asked for."""
    assert job.paths is not None
    job.paths.outdir.mkdir(exist_ok=True)
    return job.paths.outdir


def checkpoint_of(job: Job) -> Path:
    """Return the folder that lasts from one of a run's lengths to the next."""
    (folder := outdir_of(job) / "checkpoint").mkdir(exist_ok=True)
    return folder
