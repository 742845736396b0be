"""The bodies of the API's requests. All are untrusted, and docs/http.md states their limits."""

import json
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Base64Bytes,
    BaseModel,
    ConfigDict,
    Field,
    JsonValue,
    StrictInt,
    field_validator,
    model_validator,
)

from shoptune.pipelines.ask_tell.leases import WEEK
from shoptune.pipelines.inputs.schema import require_known_keys
from shoptune.tuning.evaluation.curves import MOST_POINTS
from shoptune.tuning.evaluation.outcome import Outcome, RunLog, Status

MAX_FILES = 2000
MAX_STUDY_LENGTH = 2_000_000
MAX_TELL_BYTES = 1_000_000
MAX_METRICS = 100
MAX_NAME = 100
MAX_TEXT = 20_000
MAX_WARNINGS = 10
MAX_HELD = 10_000
TEN_YEARS = 520 * WEEK

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME)]
Text = Annotated[str, Field(max_length=MAX_TEXT)]
TrialId = Annotated[StrictInt, Field(ge=1, le=2**53)]
LeaseSeconds = Annotated[Number, Field(gt=0, le=TEN_YEARS)]
Points = Annotated[
    list[tuple[StrictInt | Number, Number]], Field(min_length=1, max_length=MOST_POINTS)
]


class Message(BaseModel):
    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys_and_sound_text(cls, data: Any) -> Any:
        if isinstance(data, bytes):
            raise ValueError("send it with the header 'Content-Type: application/json'")
        if "result" in cls.model_fields and isinstance(data, dict) and "cost" in data:
            raise ValueError("unknown key 'cost'; a cost goes under 'result'")
        try:
            json.dumps(data, ensure_ascii=False, default=str).encode()
        except UnicodeEncodeError:
            raise ValueError("it has text that is not Unicode") from None
        return require_known_keys(cls, data)


class Submission(Message):
    study: str | dict[str, JsonValue] = Field(
        description="The text of a study file, or its keys as an object."
    )
    files: dict[str, Base64Bytes] = Field(
        default_factory=dict,
        max_length=MAX_FILES,
        description="The files that it names, by relative path, in base64.",
    )

    @field_validator("study")
    @classmethod
    def _not_too_long(cls, study: str | dict[str, JsonValue]) -> str | dict[str, JsonValue]:
        if len(str(study)) > MAX_STUDY_LENGTH:
            raise ValueError(f"a study may have {MAX_STUDY_LENGTH:,} characters")
        return study


class Rerun(Message):
    top: int = Field(default=1, ge=1, le=20, description="How many finalists to run again.")


class Ask(Message):
    worker: Name | None = Field(
        default=None, description="Who asks. Until it has told its trial, it gets that again."
    )
    lease: LeaseSeconds = Field(
        default=WEEK, description="After so many seconds the trial may go to another worker."
    )
    holding: list[TrialId] = Field(
        default=[], max_length=MAX_HELD, description="The worker's trials that it is running."
    )


class Renewal(Ask):
    worker: Name = Field(description="Whose trials are to be kept for another `lease`.")
    holding: list[TrialId] = Field(max_length=MAX_HELD, description="Those trials.")


class FinishedRun(Message):
    """A run that shoptune has made and judged on the user's machine."""

    status: Literal["ok", "failed", "timeout", "capped", "pruned", "abandoned"]
    cost: Number | None = None
    metrics: dict[Name, Number] = {}
    curves: dict[Name, Points] = {}
    steps: Annotated[Number, Field(ge=0, le=2**53)] | None = None
    error: Text | None = None
    call: Text = ""
    stdout: Text = ""
    stderr: Text = ""
    warnings: list[Text] = Field(default=[], max_length=MAX_WARNINGS)

    @model_validator(mode="after")
    def _cost_fits_the_status(self) -> Self:
        needs_cost = self.status in ("ok", "capped")
        if self.status != "timeout" and needs_cost == (self.cost is None):
            raise ValueError(f"a run that is {self.status} has {'a' if needs_cost else 'no'} cost")
        return self

    def outcome(self) -> Outcome:
        return Outcome(
            status=Status(self.status),
            **self.model_dump(include={"cost", "metrics", "curves", "steps", "error"}),
            log=RunLog(self.call, self.stdout, self.stderr, list(self.warnings)),
        )


class Tell(Message):
    id: TrialId = Field(description="The trial's.")
    result: JsonValue = Field(
        default=None,
        description="The cost, an object with `cost` and any metrics and curves, or null for a "
        "run that has failed.",
    )
    error: Text | None = Field(default=None, description="In place of that, why it has failed.")
    lost: bool = Field(default=False, description="Or that the machine has, so it is made again.")
    run: FinishedRun | None = Field(default=None, description="Or what `shoptune work` sends.")
    seconds: Annotated[Number, Field(ge=0, le=TEN_YEARS)] | None = Field(
        default=None, description="How long the run took; by default the time since the ask."
    )
    seed: StrictInt | None = Field(default=None, description="If given, it must be the trial's.")
    worker: Name | None = Field(
        default=None, description="With `lost`: a trial that has gone to another stays with it."
    )

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        said = ["result" in self.model_fields_set, self.error is not None, self.lost, self.run]
        if sum(map(bool, said)) != 1:
            raise ValueError("give exactly one of result, error and lost")
        if len(self.metric_names) > MAX_METRICS:
            raise ValueError(f"a result may have {MAX_METRICS} metrics and curves")
        if any(not 0 < len(name) <= MAX_NAME for name in self.metric_names):
            raise ValueError(f"a metric's name may have 1 to {MAX_NAME} characters")
        return self

    @property
    def metric_names(self) -> set[str]:
        if self.run:
            return {*self.run.metrics, *self.run.curves}
        return self.result.keys() - {"cost"} if isinstance(self.result, dict) else set()

    def told(self) -> object:
        """Return the result as `Tuner.tell` takes it."""
        if self.error is not None:
            return Outcome(status=Status.FAILED, error=self.error or "it was told as failed")
        return self.run.outcome() if self.run else self.result


class EarlierRuns(Message):
    table: Base64Bytes = Field(description="A CSV file or a workbook, in base64.")
    ending: Annotated[str, Field(pattern=r"^(\.\w{1,10})?$")] = Field(
        default=".csv", description="That of its file's name."
    )
