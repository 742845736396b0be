"""What a ledger records about itself. Each field is a row of its table `facts`."""

from dataclasses import dataclass, field
from typing import Any, Literal, NotRequired, TypedDict

from pydantic import JsonValue

from shoptune.pipelines.storage.schema import VERSION
from shoptune.pipelines.storage.stage_outputs import ParetoMember
from shoptune.tuning.core.worker_time import WorkerTime
from shoptune.tuning.space.parameter import Value

Kind = Literal["study", "rerun", "solve"]


class StoredInstances(TypedDict, total=False):
    train: list[str]
    test: list[str]
    table: list[str]


class StoredConfirm(TypedDict, total=False):
    baseline: dict[str, JsonValue]


class StoredSearch(TypedDict, total=False):
    asynchronous: bool
    overlap: int
    per_group: bool


class StoredSettings(TypedDict, total=False):
    """A study file's keys without their defaults. Only those that results read are listed."""

    seed: int
    start: list[dict[str, JsonValue]]
    forbidden: list[str]
    constraints: list[str]
    search: StoredSearch
    instances: StoredInstances
    compare: dict[str, Any]
    confirm: StoredConfirm
    objectives: dict[str, Literal["minimize", "maximize"]]
    parameters: dict[str, dict[str, JsonValue]]


class ProgressNote(TypedDict):
    """How far a study is, for other processes to see."""

    stage: str
    planned: int
    best_so_far: str
    seconds_left: NotRequired[int | None]


class Conclusion(TypedDict):
    """What the study's MLflow run is told at its end."""

    summary: str
    metrics: dict[str, float]
    ranking: list[int]
    ended: float
    verdict: NotRequired[str]


class AcceptedChange(TypedDict):
    """An edit that a user called harmless, after so many runs, with the target as it was before."""

    runs: int
    changes: list[str]
    target: dict[str, JsonValue]


class Choice(TypedDict):
    """A member of the front that the user has asked for, once the study had so many budgets.

    Attributes:
        members: The front as it was shown then, with means from so many fresh `blocks`, or else 0.
    """

    budgets: int
    where: str
    config: int
    members: list[ParetoMember]
    blocks: int


class Origin(TypedDict):
    """The study from which this one started.

    Attributes:
        generation: How many studies lie behind this one.
        runs: Its tuning runs, of which some are `reused`, and `reason` says why not all.
        starts: Its finalists, in this study's space.
        tuned_on: The identities of the instances that have served for tuning so far.
        looks: How many winners this study's test instances have judged already.
    """

    folder: str
    generation: int
    runs: int
    reused: int
    reason: str
    starts: list[dict[str, Value]]
    tuned_on: list[str]
    looks: int


@dataclass(frozen=True, kw_only=True)
class Metadata:
    """The description of a study, a rerun or a logged solve.

    Attributes:
        uid: Keeps this ledger's MLflow runs apart from those of any other.
        created: Seconds since 1970.
        base: The folder to which the study's paths are relative.
        folder: Where the ledger was made, which tells how it has moved; empty before version 3.
        code: The digest of each file of the target.
        named_files: Likewise for the other files that its call names, and that no run has written.
        required_metrics: Those without which a run has failed; empty before version 4.
        outline: What else a run may know of its study; empty before version 6.
        versions: Those of Python and of the packages on which results depend.
        first_version: The format in which the ledger was created. Only `migrations` reads it.
        given_version: Likewise the one under which the study was last given to `tune`.
        corrected: The study began under a release that worked its result out differently.
        outdated: Its conclusion and its results folder are an earlier release's.
        objectives: What is tuned for, each with its aggregation; see `Ledger.objectives`.
        reading: How a built-in solver's instances were read.
        experiment: The MLflow experiment, where it is not named after the study.
        tags: The user's own, for the study's MLflow run.
        parent_run: The caller's MLflow run, if the study is to be nested in one.
        text: A study's file as it was last given, with any replaced keys in a comment.
        warnings: What was found doubtful when the study was checked.
        resolved: The keys that steer its stages, with the defaults that held when it began.
        workers: How many runs the study's scenario allows at once, if it says so.
        training_instances: How many a study lists; unknown in version 1.
        defaults: The configuration that `confirm` compares with; unknown before version 3.
        budgets: Each budget that a study has had, oldest first.
        choices: The members of its front that were asked for, oldest first.
        source: The folder or MLflow run that a rerun repeats.
        changes: What a rerun found changed since then.
        originals: The costs that a rerun should reproduce; None on other instances.
        original_names: What a rerun repeats, by `original_key`: the name of each configuration,
            and the MLflow id of each run.
        tracking_uri: The MLflow store last used; None for the embedded one, and "none" for none.
        workspace: The one in that store, or "" for none; unknown before version 7.
        followed_until: Up to when a detached sync process follows the ledger.
        tuning_seconds: The wall time of the tuning stages so far.
        worker_time: Summed over all sessions; unknown before version 3.
        failure: The error that ended the last session, if one did.
    """

    kind: Kind
    name: str
    uid: str
    created: float
    base: str
    target: dict[str, JsonValue]
    folder: str = ""
    resources: dict[str, JsonValue] = field(default_factory=dict)
    code: dict[str, str] = field(default_factory=dict)
    named_files: dict[str, str] = field(default_factory=dict)
    required_metrics: list[str] = field(default_factory=list)
    outline: dict[str, JsonValue] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    first_version: int = VERSION
    given_version: int = VERSION
    corrected: bool = False
    outdated: bool = False
    objectives: list[dict[str, JsonValue]] = field(default_factory=list)
    reading: dict[str, JsonValue] = field(default_factory=dict)
    experiment: str | None = None
    tags: dict[str, str] = field(default_factory=dict)
    parent_run: str | None = None

    text: str = ""
    warnings: list[str] = field(default_factory=list)
    workers: int | None = None
    settings: StoredSettings = field(default_factory=lambda: StoredSettings())
    resolved: dict[str, Any] = field(default_factory=dict)
    training_instances: int | None = None
    defaults: dict[str, Value] | None = None
    budgets: list[dict[str, float]] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)
    cost_meaning: str = ""
    repeatable: bool = True
    origin: Origin | None = None
    accepted: list[AcceptedChange] = field(default_factory=list)

    source: str = ""
    changes: list[str] = field(default_factory=list)
    originals: list[float | None] | None = None
    original_names: dict[str, str] = field(default_factory=dict)

    tracking_uri: str | None = None
    workspace: str | None = None
    followed_until: float = 0.0
    tuning_seconds: float = 0.0
    worker_time: WorkerTime | None = None
    progress: ProgressNote | None = None
    conclusion: Conclusion | None = None
    failure: str | None = None

    @property
    def tables(self) -> list[str]:
        """The files that describe a study's instances."""
        return self.settings.get("instances", {}).get("table", [])

    @property
    def is_comparison(self) -> bool:
        return "compare" in self.resolved.get("stages", ())


class MetadataChanges(TypedDict, total=False):
    """The fields that change after a ledger is created."""

    tags: dict[str, str]
    given_version: int
    outdated: bool
    accepted: list[AcceptedChange]
    code: dict[str, str]
    named_files: dict[str, str]
    text: str
    warnings: list[str]
    target: dict[str, JsonValue]
    objectives: list[dict[str, JsonValue]]
    training_instances: int | None
    defaults: dict[str, Value] | None
    budgets: list[dict[str, float]]
    choices: list[Choice]
    tracking_uri: str | None
    workspace: str | None
    followed_until: float
    tuning_seconds: float
    worker_time: WorkerTime | None
    progress: ProgressNote
    conclusion: Conclusion | None
    failure: str | None
