"""The stages of a study. Their names are part of what it stores and exports."""

from enum import StrEnum


class Stage(StrEnum):
    """What a step, and each of its trials, is for.

    Attributes:
        REUSED: Runs from an earlier study or a table. They cost nothing, but inform the tuning.
        REFERENCES: Runs that fix what each instance's later costs are measured against.
        PARETO: The step that names one member of a front. In earlier releases it made runs too,
            which count as `SEARCH`.
    """

    REUSED = "reused"
    REFERENCES = "references"
    TAGUCHI = "taguchi"
    SEARCH = "search"
    PARETO = "pareto"
    CONFIRM = "confirm"
    ABLATION = "ablation"
    COMPARE = "compare"
    RERUN = "rerun"
    SOLVE = "solve"

    @property
    def of_trials(self) -> "Stage":
        return Stage.SEARCH if self is Stage.PARETO else self


_IMPLIED = (Stage.REUSED, Stage.REFERENCES, Stage.PARETO, Stage.RERUN, Stage.SOLVE)
# The stages whose runs count against the budget, and those from which the tuning learns.
TUNING = (Stage.TAGUCHI, Stage.SEARCH)
EVIDENCE = (Stage.REUSED, *TUNING)
# The stages that a study file may list, in their order.
LISTED = tuple(stage for stage in Stage if stage not in _IMPLIED)
# Reused runs come before a study's first step.
REUSED_STEP = -1
