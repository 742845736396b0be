"""The gain of one configuration over another, from runs on shared blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import stats

from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.stats.normalization import failures_as_worst
from shoptune.tuning.stats.records import GainRecord

CONFIDENCE = 0.95
# Runs on one instance are not independent evidence about other instances. With this many
# instances, each counts as one pair; with fewer, each run does, and the claim is narrower.
ENOUGH_INSTANCES = 5


@dataclass(frozen=True)
class Gain:
    """How much lower the cost is than the baseline's, with a paired t test.

    Attributes:
        low: The lower end of the 95% confidence interval; None if there is only one pair.
        unit: Percent of the baseline's mean on each instance. Where costs are not all of one
            sign: percent of each instance's cost range, or with one scale the cost's own unit.
        paired_by: What one pair is.
    """

    mean: float
    low: float | None
    high: float | None
    p: float | None
    unit: Literal["percent", "percent of range", "cost"]
    pairs: int
    paired_by: Literal["instance", "run"]

    def record(self) -> GainRecord:
        return GainRecord(
            mean=self.mean,
            low=self.low,
            high=self.high,
            p=self.p,
            unit=self.unit,
            pairs=self.pairs,
            paired_by=self.paired_by,
        )

    @property
    def verdict(self) -> Literal["better", "worse", "unclear"]:
        if self.low is not None and self.low > 0:
            return "better"
        return "worse" if self.high is not None and self.high < 0 else "unclear"


def gain(costs: Floats, baseline: Floats, blocks: Sequence[Block], *, one_scale: bool) -> Gain:
    """Compare costs with a baseline's. `one_scale` says that all instances' costs compare."""
    names = np.array([block.instance for block in blocks])
    both = np.array([baseline, costs])
    groups = [both[:, names == name] for name in dict.fromkeys(names)]
    good = both[np.isfinite(both)]
    unit: Literal["percent", "percent of range", "cost"]
    if not one_scale and ((good > 0).all() or (good < 0).all()):
        unit, groups = "percent", [100 * group / _size(group) for group in groups]
    elif one_scale or len(groups) == 1:
        unit = "cost"
    else:
        unit, groups = "percent of range", [100 * _in_range(group) for group in groups]

    scaled = failures_as_worst(np.hstack(groups))
    differences = scaled[0] - scaled[1]
    by_instance = len(groups) >= ENOUGH_INSTANCES
    if by_instance:
        ends = np.cumsum([group.shape[1] for group in groups])[:-1]
        differences = np.array([part.mean() for part in np.split(differences, ends)])
    low, high, p = _t_test(differences)
    paired_by: Literal["instance", "run"] = "instance" if by_instance else "run"
    return Gain(float(differences.mean()), low, high, p, unit, len(differences), paired_by)


def _size(group: Floats) -> float:
    """Return the size of an instance's costs: the baseline's, unless all its runs failed."""
    sizes = (abs(row[np.isfinite(row)]) for row in group)
    return next((float(size.mean()) for size in sizes if size.size), 1.0)


def _in_range(group: Floats) -> Floats:
    good = group[np.isfinite(group)]
    return (group - good.min()) / (np.ptp(good) or 1.0) if good.size else group


def _t_test(differences: Floats) -> tuple[float | None, float | None, float | None]:
    if len(differences) < 2:
        return None, None, None
    mean, error = (
        float(differences.mean()),
        float(differences.std(ddof=1) / len(differences) ** 0.5),
    )
    if error == 0:
        return mean, mean, float(mean == 0)
    t = stats.t(len(differences) - 1)
    margin = float(t.ppf((1 + CONFIDENCE) / 2)) * error
    return mean - margin, mean + margin, float(2 * t.sf(abs(mean) / error))
