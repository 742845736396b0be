"""What a study file may say. docs/study-file.md describes each key."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    JsonValue,
    field_validator,
    model_validator,
)

from shoptune.pipelines.errors import StudyError
from shoptune.tuning.core.stages import LISTED, Stage
from shoptune.tuning.errors import hint
from shoptune.tuning.space.parameter import Scalar

Given = TypeVar("Given")

VERSION = 8
STAGES = tuple(stage.value for stage in LISTED)
USUAL_STAGES = ("taguchi", "search", "confirm")
# The keys whose defaults a study keeps for good, even if a later release has others.
RESOLVED_KEYS = ("stages", "taguchi", "search", "confirm")
KEEP_FILES = ("failed", "confirm")
MAX_PARAMETERS = 1000
MAX_CONSTRAINTS = 10


class Section(BaseModel):
    """A part of a study file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: JsonValue) -> JsonValue:
        return require_known_keys(cls, data)


def require_known_keys(model: type[BaseModel], data: Given) -> Given:
    if not isinstance(data, Mapping):
        return data
    for key in data:
        if key not in model.model_fields:
            raise StudyError(f"unknown key '{key}'; {hint(str(key), model.model_fields)}")
    return data


def _as_texts(given: JsonValue) -> list[JsonValue]:
    entries = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return [entry if isinstance(entry, list | dict) else str(entry) for entry in entries]


MAX_EXPERIMENT, MAX_TAGS = 250, 100
# The tags of a study's MLflow run that shoptune writes itself.
_OWN_TAGS = re.compile(
    r"state|stage|verdict|error|accepted_changes|(shoptune|mlflow|best|version)\..*"
)

Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]


class InstanceReadOptions(Section):
    """How a built-in solver's instances are read."""

    machines_in_rows: bool = False
    fuzzify: float | None = Field(default=None, ge=0, le=2)


class Instances(InstanceReadOptions):
    train: Texts
    test: Texts = ()
    table: Texts = ()
    shuffle: bool = True
    group_size: int = Field(default=1, ge=1)

    @model_validator(mode="before")
    @classmethod
    def _a_list_is_for_training(cls, given: JsonValue) -> JsonValue:
        return given if isinstance(given, dict | cls) else {"train": given}

    @field_validator("train")
    @classmethod
    def _not_empty(cls, entries: tuple[str, ...]) -> tuple[str, ...]:
        if not entries:
            raise StudyError("there are no instances; list files, globs or names like taillard:7x7")
        return entries

    @property
    def read_options(self) -> InstanceReadOptions:
        return InstanceReadOptions(machines_in_rows=self.machines_in_rows, fuzzify=self.fuzzify)


class CompoundFactor(Section):
    parameters: tuple[str, ...] = Field(min_length=1)
    levels: tuple[tuple[Scalar, ...], ...] = Field(min_length=2)


class Budget(Section):
    runs: int | None = Field(default=None, ge=1, le=10**8)
    steps: float | None = Field(default=None, gt=0)
    seconds: float | None = Field(default=None, gt=0)
    target_seconds: float | None = Field(default=None, gt=0)

    @property
    def is_timed(self) -> bool:
        return bool(self.seconds or self.target_seconds)

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not (self.runs or self.steps or self.is_timed):
            raise StudyError(
                "give runs, steps, seconds or target_seconds, or pass --runs. In a scenario it is "
                "maxExperiments or maxTime (irace), or runcount_limit or wallclock_limit (SMAC)"
            )
        return self


class Resources(Section):
    """What one run needs. None of it changes a result, so it may differ on a resume."""

    cpus: float = Field(default=1, ge=0.01)
    gpus: float = Field(default=0, ge=0)
    memory_gb: float = Field(default=0, ge=0)
    custom: dict[str, Annotated[float, Field(ge=0.001)]] = Field(default_factory=dict)
    shared_files: bool = False

    @property
    def needs(self) -> dict[str, float]:
        """The amounts under Ray's names."""
        needs = {"CPU": self.cpus, "GPU": self.gpus, "memory": round(self.memory_gb * 10**9)}
        return {name: amount for name, amount in (self.custom | needs).items() if amount}

    @property
    def misplaced(self) -> list[str]:
        """A message for each entry of `custom` that has a key of its own, and so has no effect."""
        keys = {"CPU": "cpus", "GPU": "gpus", "memory": "memory_gb"}
        return [
            f"resources.custom.{name}: this has no effect; ask for that with resources.{key}"
            for name, key in keys.items()
            if name in self.custom
        ]

    @property
    def in_words(self) -> str:
        amounts = {"CPU": self.cpus, "GPU": self.gpus, "GB of memory": self.memory_gb} | self.custom
        return " and ".join(f"{amount:g} {name}" for name, amount in amounts.items() if amount)

    @model_validator(mode="after")
    def _whole_above_one(self) -> Self:
        for name, amount in self.needs.items():
            if amount > 1 and amount % 1:
                raise StudyError(f"{amount} of {name}: an amount above 1 must be whole")
        return self


class TaguchiOptions(Section):
    statistic: Literal["mean", "sn"] = "mean"
    array: str | None = None


class SearchOptions(Section):
    width: int | None = Field(default=None, ge=1, le=10_000)
    overlap: int | None = Field(default=None, ge=1, le=100)
    asynchronous: bool = False
    sampler: str = "portfolio"
    sampler_options: dict[str, Any] = Field(default_factory=dict)
    capping: bool = True
    stop_early: bool | None = None
    per_group: bool = False


class ConfirmOptions(Section):
    finalists: int = Field(default=3, ge=1)
    seeds: int | None = Field(default=None, ge=1, le=10**5)
    baseline: dict[str, Scalar] | None = None


class CompareOptions(Section):
    contenders: dict[str, dict[str, Scalar]] = Field(default_factory=dict)
    seeds: int = Field(default=10, ge=1)
    tuned_on: dict[str, Texts] = Field(default_factory=dict)
    changed: dict[str, Texts] = Field(default_factory=dict)


class StudyFile(Section):
    """The target and the parameters stay mappings here, as their form depends on the target."""

    version: int = VERSION
    name: str = Field(min_length=1, max_length=200)
    experiment: str | None = Field(default=None, pattern=r"\S", max_length=MAX_EXPERIMENT)
    tags: dict[str, Scalar] = Field(default_factory=dict, max_length=MAX_TAGS)
    target: dict[str, Any]
    instances: Instances | None = None
    objectives: dict[str, Literal["minimize", "maximize"]] = Field(
        default_factory=dict, max_length=5
    )
    constraints: Texts = Field(default=(), max_length=MAX_CONSTRAINTS)
    aggregate: Literal["mean", "relative"] | None = None
    parameters: dict[str, Any] = Field(default_factory=dict, max_length=MAX_PARAMETERS)
    derived: dict[str, str] = Field(default_factory=dict, max_length=MAX_PARAMETERS)
    forbidden: Texts = ()
    factors: dict[str, CompoundFactor] = Field(default_factory=dict)
    start: tuple[dict[str, Scalar], ...] = ()
    stages: Texts = USUAL_STAGES
    budget: Budget | None = None
    seed: int = 1
    resources: Resources = Resources()
    keep_files: Texts = KEEP_FILES
    taguchi: TaguchiOptions = TaguchiOptions()
    search: SearchOptions = SearchOptions()
    confirm: ConfirmOptions = ConfirmOptions()
    compare: CompareOptions = CompareOptions()

    @property
    def speaks_of_design(self) -> bool:
        """Whether it lists its stages, or gives a key that only a Taguchi design reads."""
        has_levels = any(
            isinstance(given, dict) and "levels" in given for given in self.parameters.values()
        )
        return has_levels or bool({"stages", "taguchi", "factors"} & self.model_fields_set)

    @property
    def target_keys(self) -> dict[str, Any]:
        """All that decides a run, apart from its configuration and its instance."""
        return self.target | {"derived": self.derived} if self.derived else self.target

    @field_validator("version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if not 1 <= version <= VERSION:
            raise StudyError(
                f"this shoptune reads versions 1 to {VERSION}, not {version}; upgrade it"
            )
        return version

    @field_validator("start", mode="before")
    @classmethod
    def _tuples_as_text(cls, starts: Any) -> Any:
        """An Optuna objective's choice that is a tuple is stored as its text."""
        if not (isinstance(starts, list) and all(isinstance(each, dict) for each in starts)):
            return starts
        return [
            {name: repr(tuple(v)) if isinstance(v, list) else v for name, v in values.items()}
            for values in starts
        ]

    @field_validator("tags")
    @classmethod
    def _are_the_users(cls, tags: dict[str, Scalar]) -> dict[str, Scalar]:
        if taken := list(filter(_OWN_TAGS.fullmatch, tags)):
            raise StudyError(f"shoptune or MLflow sets the tag '{taken[0]}'; choose another name")
        return tags

    @field_validator("keep_files")
    @classmethod
    def _known_kinds_of_run(cls, kinds: tuple[str, ...]) -> tuple[str, ...]:
        known = ("failed", "all", *STAGES)
        for kind in kinds:
            if kind not in known:
                raise StudyError(f"unknown kind of run '{kind}'; {hint(kind, known)}")
        return kinds

    @field_validator("objectives", mode="before")
    @classmethod
    def _listed_are_minimised(cls, given: JsonValue) -> JsonValue:
        """An entry of a list may also be a name with its direction."""
        directions: dict[str, JsonValue] = {}
        for entry in _as_texts(given):
            directions |= entry if isinstance(entry, dict) else {str(entry): "minimize"}
        return directions

    @field_validator("constraints", mode="before")
    @classmethod
    def _are_texts(cls, given: JsonValue) -> JsonValue:
        if not all(isinstance(entry, str) for entry in _as_texts(given)):
            raise StudyError("write each as one text in a list, as in ['memory <= 4000']")
        return given

    @field_validator("name", mode="before")
    @classmethod
    def _fit_for_a_folder(cls, name: JsonValue) -> JsonValue:
        text = str(name) if isinstance(name, int | float) else name
        if isinstance(text, str) and (set(text) & set("/\\\0") or not text.strip(". ")):
            raise StudyError(f"{text!r} cannot name a folder; use letters, digits and dashes")
        return text

    @model_validator(mode="after")
    def _stages_in_order(self) -> Self:
        for stage in self.stages:
            if stage not in STAGES:
                raise StudyError(f"stages: unknown stage '{stage}'; {hint(stage, STAGES)}")
        if self.stages != tuple(stage for stage in STAGES if stage in self.stages):
            raise StudyError(f"stages: list each stage once, in the order {', '.join(STAGES)}")
        if self.constraints and Stage.SEARCH not in self.stages:
            raise StudyError("constraints: only a search can keep to them; add it to the stages")
        if Stage.COMPARE in self.stages or self.compare.contenders:
            if self.stages != ("compare",) or len(self.compare.contenders) < 2:
                raise StudyError(
                    "a comparison needs 'stages: [compare]' and two or more compare.contenders"
                )
            if self.budget and (self.budget.is_timed or self.budget.steps):
                raise StudyError("budget: a comparison is counted in runs; give compare.seeds")
        elif not {Stage.TAGUCHI, Stage.SEARCH} & set(self.stages):
            raise StudyError("stages: nothing would be tuned; add taguchi or search")
        elif len(self.objectives) > 1 and Stage.SEARCH not in self.stages:
            raise StudyError("stages: several objectives need a search; add it")
        elif self.budget is None:
            raise StudyError(
                "budget: is missing; add one such as 'budget: {runs: 1000}', or pass runs"
            )
        return self
