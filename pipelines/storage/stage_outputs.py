"""What each stage returns, and the ledger keeps as JSON. Configurations are given by number."""

from typing import TypedDict

from shoptune.pipelines.targets.base import RunContext
from shoptune.tuning.stats.records import AnovaRow, Comparison, GainRecord
from shoptune.tuning.taguchi.analysis import Statistic

# For each instance, the goals or reference points that its runs are given.
ReferencesOutput = dict[str, RunContext]


class TaguchiOutput(TypedDict):
    """`rows` holds the array's levels, from 0. A forbidden row has the response None."""

    anova: list[AnovaRow]
    ranking: list[int]
    array: str
    balanced: bool
    rows: list[list[int]]
    responses: list[float | None]
    blocks: int
    statistic: Statistic
    grand_mean: float
    effects: dict[str, dict[str, float]]
    levels: dict[str, str]
    predicted: float
    confirmed: float
    overruled: bool
    shifted: bool


class SearchOutput(TypedDict):
    ranking: list[int]
    new_configs: int
    runs_of_best: int
    importance: dict[str, float]


class ParetoMember(TypedDict):
    config: int
    objectives: dict[str, float | None]


class ParetoOutput(TypedDict):
    ranking: list[int]
    blocks: int
    members: list[ParetoMember]


class ConfirmedConfig(TypedDict):
    config: int
    mean_cost: float | None
    failed: int


class Finalist(ConfirmedConfig):
    gain: GainRecord


class ConfirmOutput(TypedDict):
    """`by_instance` has the mean cost of the defaults, and then that of the best."""

    instances: int
    blocks: int
    unseen: bool
    fresh_seeds: bool
    also_trained_on: int
    defaults: ConfirmedConfig
    by_instance: dict[str, list[float | None]]
    other_gains: dict[str, GainRecord]
    finalists: list[Finalist]


class AblationStep(TypedDict):
    changed: list[str]
    config: int
    gain: GainRecord


class AblationOutput(TypedDict):
    steps: list[AblationStep]


class CompareOutput(TypedDict):
    """`tests` has an entry for `measure`, and one for each measure of a front."""

    ranking: list[int]
    contenders: dict[str, int]
    failed: list[int]
    blocks: int
    measure: str
    tests: dict[str, Comparison]


class RerunOutput(TypedDict):
    runs: int


StageOutput = (
    ReferencesOutput
    | TaguchiOutput
    | SearchOutput
    | ParetoOutput
    | ConfirmOutput
    | AblationOutput
    | CompareOutput
    | RerunOutput
)


class StageOutputs(TypedDict, total=False):
    """The output of each stage that a study has finished."""

    references: ReferencesOutput
    taguchi: TaguchiOutput
    search: SearchOutput
    pareto: ParetoOutput
    confirm: ConfirmOutput
    ablation: AblationOutput
    compare: CompareOutput
