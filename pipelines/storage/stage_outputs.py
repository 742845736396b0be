"""What each stage returns, and the ledger keeps as JSON. Configurations are given by number."""

from typing import Any, NotRequired, TypedDict

from shoptune.pipelines.targets.job import RunContext
from shoptune.tuning.core.history import History
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.search.explain.worth import Worth
from shoptune.tuning.stats.records import AnovaRow
from shoptune.tuning.taguchi.analysis import Statistic

# For each instance, the goals or reference points that its runs are given.
ReferencesOutput = dict[str, RunContext]


class DesignInGroup(TypedDict):
    """A design's figures on the instances of one group."""

    statistic: Statistic
    grand_mean: float
    effects: dict[str, dict[str, float]]
    levels: dict[str, str]
    responses: list[float | None]
    anova: list[AnovaRow]


class TaguchiOutput(TypedDict):
    """`rows` holds the array's levels, from 0. A forbidden row has the response None.

    Attributes:
        asked_for: The statistic that the study wanted; missing before format version 4.
        confounded: The factors whose effects the rows cannot tell apart; likewise.
        shifted: Only before that version: the costs were shifted to have an S/N ratio.
        means: Each row's mean cost, and in `ratios` its S/N ratio; missing before version 7.
    """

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
    asked_for: NotRequired[Statistic]
    confounded: NotRequired[list[str]]
    shifted: NotRequired[bool]
    means: NotRequired[list[float | None]]
    ratios: NotRequired[list[float | None]]
    by_group: NotRequired[dict[str, DesignInGroup]]


class SearchOutput(TypedDict):
    """`influential` and `worth` are missing in studies from before format version 3.

    Attributes:
        influential: The parameters whose importance the runs show.
        worth: That of each change which the best makes to the defaults.
        feasible: Only with constraints: whether the best is likely to keep them.
        by_group: Each group's winner, if the study asks for those.
        worth_by_group: With groups, the worth of those changes by each one's own runs.
    """

    ranking: list[int]
    new_configs: int
    runs_of_best: int
    importance: dict[str, float]
    influential: NotRequired[list[str]]
    worth: NotRequired[dict[str, Worth]]
    feasible: NotRequired[bool]
    by_group: NotRequired[dict[str, int]]
    worth_by_group: NotRequired[dict[str, dict[str, Worth]]]


class GroupSearchOutput(TypedDict):
    """The output of a search for one group. Its finalists, best first, are not the study's."""

    group: str
    finalists: list[int]


class ParetoMember(TypedDict):
    config: int
    objectives: dict[str, float | None]


class ParetoOutput(TypedDict):
    """The front. Its means are estimates from the tuning runs, or from so many `blocks` of each.

    Attributes:
        where: The limits by which the user has chosen the first of the ranking.
    """

    ranking: list[int]
    members: list[ParetoMember]
    blocks: NotRequired[int]
    where: NotRequired[str]


class ConfirmOutput(TypedDict):
    """Who ran on which instances and seeds. What that shows is worked out from the runs.

    Attributes:
        front_blocks: On so many of the first blocks, the front's other members ran too.
        by_group: The winner of each group, which ran on that group's blocks.
    """

    baseline: int
    finalists: list[int]
    blocks: list[tuple[str, int]]
    unseen: bool
    front_blocks: NotRequired[int]
    by_group: NotRequired[dict[str, int]]


class AblationStep(TypedDict):
    changed: list[str]
    config: int


class AblationOutput(TypedDict):
    steps: list[AblationStep]


class CompareOutput(TypedDict):
    ranking: list[int]
    contenders: dict[str, int]
    blocks: list[tuple[str, int]]


class RerunOutput(TypedDict):
    runs: int


class StageOutputs(TypedDict, total=False):
    """The output of each stage that a study has finished."""

    references: ReferencesOutput
    taguchi: TaguchiOutput
    search: SearchOutput
    pareto: ParetoOutput
    confirm: ConfirmOutput
    ablation: AblationOutput
    compare: CompareOutput


def current_outputs(history: History) -> StageOutputs:
    """Return each stage's last output. A new ranking outdates the checks of an earlier best."""
    outputs: StageOutputs = {}
    for step in history.steps:
        if step.stage in (Stage.SEARCH, Stage.PARETO):
            outputs.pop("confirm", None)
            outputs.pop("ablation", None)
        if step.stage is Stage.SEARCH and "group" in step.output:
            continue
        outputs[step.stage.value] = step.output  # type: ignore[typeddict-unknown-key]
    return outputs


def outputs_of(history: History, stage: Stage) -> list[Any]:
    """Return the output of each finished step of a stage, oldest first."""
    return [step.output for step in history.steps if step.stage is stage]
