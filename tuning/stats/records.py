"""The results of statistical tests as plain data. Importing this loads no statistics library."""

from typing import Literal, TypedDict


class AnovaRow(TypedDict):
    """One source of variation: its degrees of freedom, sum of squares, test and share of all."""

    source: str
    df: int
    ss: float
    f: float | None
    p: float | None
    share: float


class GainRecord(TypedDict):
    """The fields of a `Gain`."""

    mean: float
    low: float | None
    high: float | None
    p: float | None
    unit: Literal["percent", "percent of range", "cost"]
    pairs: int
    paired_by: Literal["instance", "run"]


class FriedmanTest(TypedDict):
    statistic: float
    p: float


class PairTest(TypedDict):
    first: str
    second: str
    difference: float
    p: float
    p_holm: float
    significant: bool


class Comparison(TypedDict):
    """Tests of several contenders. Each list of numbers has one for each contender."""

    means: list[float]
    by_instance: dict[str, list[float]]
    anova: list[AnovaRow]
    paired_by: Literal["instance", "run"]
    mean_ranks: list[float]
    friedman: FriedmanTest
    pairs: list[PairTest]
