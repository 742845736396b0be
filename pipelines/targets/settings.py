"""The keys that several kinds of target share, and the parts that follow from them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, JsonValue, model_validator

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.schema import Texts, require_known_keys
from shoptune.pipelines.targets.anytime import Anytime
from shoptune.pipelines.targets.cost_spec import CostSpec, Direction
from shoptune.pipelines.targets.limits import RunLimits
from shoptune.pipelines.targets.trace import MAX_STEP
from shoptune.tuning.evaluation.aggregation import TIMEOUT_PENALTY

# A study's `target`, as it is written.
Keys = Mapping[str, JsonValue]
Seconds = Annotated[float, Field(gt=0, le=10**6)]
Positive = Annotated[float, Field(gt=0)]

TIME_MEANINGS = {"seconds": "a run's time in seconds", "cpu_seconds": "a run's CPU time in seconds"}
EFFORT_IS_MINIMISED = "effort_limit bounds a cost that the target reports, and is minimised"


def _by_names(given: object) -> object:
    """YAML reads an instance that is called 7 as a number."""
    return {str(name): each for name, each in given.items()} if isinstance(given, dict) else given


ByInstance = Annotated[float | dict[str, float], BeforeValidator(_by_names)]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def parse(cls, keys: Keys) -> Self:
        return cls.model_validate(require_known_keys(cls, keys))


class CostKeys(Settings):
    """What a user says of the cost of their own solver."""

    direction: Direction = "minimize"
    deterministic: bool = False
    timeout_penalty: float | None = Field(default=None, ge=1, le=10**6)

    def plain_cost(self) -> CostSpec:
        return CostSpec(
            direction=self.direction,
            ignores_seed=self.deterministic,
            penalty=self.timeout_penalty or TIMEOUT_PENALTY,
        )


class CurveKeys(CostKeys):
    """For a user's solver that can report its progress."""

    cost: str = "reported"
    steps: float | None = Field(default=None, gt=0, le=MAX_STEP)
    target_value: ByInstance | None = None
    worst_value: ByInstance | None = None
    effort_limit: Positive | None = None

    def anytime(self) -> Anytime:
        plain = self.plain_cost()
        return Anytime(
            steps=self.steps,
            cost=self.cost,
            target_value=self.target_value,
            worst_value=self.worst_value,
            sign=plain.sign,
            penalty=plain.penalty,
        )

    @model_validator(mode="after")
    def _effort_is_the_cost(self) -> Self:
        if self.effort_limit and (self.cost != "reported" or self.direction != "minimize"):
            raise StudyError(EFFORT_IS_MINIMISED)
        return self


class ProcessKeys(Settings):
    """For a user's solver that shoptune runs."""

    time_limit: Seconds | None = None
    memory_limit_gb: Positive | None = None
    files: Texts = ()

    def process_limits(self) -> RunLimits:
        return RunLimits(seconds=self.time_limit, memory_gb=self.memory_limit_gb)


class MeasuredKeys(CurveKeys, ProcessKeys):
    """For a function or a command, whose cost may be its time or an effort that it reports."""

    cost: Literal["reported", "seconds", "cpu_seconds", "area", "steps_to_target"] = "reported"

    def cost_spec(self) -> CostSpec:
        is_timed = self.cost in TIME_MEANINGS
        is_time = is_timed or self.effort_limit is not None
        spec = replace(
            self.plain_cost(),
            meaning=TIME_MEANINGS.get(self.cost, CostSpec.meaning),
            is_time=is_time,
            limit=self.effort_limit or self.time_limit,
            can_be_capped=is_time and self.direction == "minimize",
            follows_clock=is_timed,
        )
        return self.anytime().cost_spec(spec)

    def limits(self) -> RunLimits:
        clock = self.cost if self.cost in ("seconds", "cpu_seconds") else None
        return replace(self.process_limits(), clock=clock, effort=self.effort_limit)
