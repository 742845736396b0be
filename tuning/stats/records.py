"""The results of statistical tests as plain data. Importing this loads no statistics library."""

from typing import Literal, TypedDict

# Why a verdict is unclear.
Reason = Literal[
    "noise", "too few pairs", "failures", "plain mean", "no unused runs", "no good runs"
]


class AnovaRow(TypedDict):
    """One source of variation: its degrees of freedom, sum of squares, test and share of all."""

    source: str
    df: int
    ss: float
    f: float | None
    p: float | None
    share: float


class FriedmanTest(TypedDict):
    statistic: float
    samples: int
    p: float


class PairTest(TypedDict):
    """The p-values and the method are None where there are too few pairs for a test."""

    first: str
    second: str
    difference: float
    p: float | None
    p_holm: float | None
    method: str | None
    significant: bool
    reason: Reason | None


class Comparison(TypedDict):
    """Tests of several contenders. Each list of numbers has one for each contender.

    Attributes:
        order: The contenders, best first.
        unbeaten: Those that the first is not shown to beat.
    """

    means: list[float]
    by_instance: dict[str, list[float]]
    anova: list[AnovaRow]
    paired_by: Literal["instance", "run"]
    mean_ranks: list[float]
    friedman: FriedmanTest
    pairs: list[PairTest]
    order: list[str]
    unbeaten: list[str]
