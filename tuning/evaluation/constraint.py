"""A limit on one of a run's values, such as `memory <= 4000`."""

import math
import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from shoptune.tuning.array_types import Floats, Ints
from shoptune.tuning.errors import TuningError
from shoptune.tuning.evaluation.aggregation import LARGEST_COST, instance_means
from shoptune.tuning.evaluation.outcome import Outcome, Status

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FORM = re.compile(
    rf"""\s*(?P<name>[^\s<>=]+)\s*(?P<relation>[<>]=?)\s*(?P<limit>{_NUMBER})
    (?:\s+in\s+(?:(?P<every>every\s+run|all\s+runs)|(?P<percent>{_NUMBER})\s*%\s+of\s+runs))?\s*""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Constraint:
    """A constraint on signed values, so that it always asks for `value <= bound`.

    Attributes:
        text: As it was written.
        name: "cost", "seconds" or a metric.
        sign: 1 for an upper limit, and -1 for a lower one.
        share: The share of the runs that must keep it. None if it holds for their mean.
    """

    text: str
    name: str
    sign: int
    bound: float
    share: float | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        found = _FORM.fullmatch(text)
        if not found or re.fullmatch(_NUMBER, found["name"]):
            raise TuningError(
                f"cannot read '{text}'; write a metric, one of <=, <, >= and >, and a number "
                "without a unit, as in 'memory <= 4000', 'seconds < 2 in every run' or "
                "'accuracy >= 0.9 in 95% of runs'. Give each limit an entry of its own. "
                "Measured memory is in megabytes"
            )
        percent = "100" if found["every"] else found["percent"]
        share = float(percent) / 100 if percent else None
        if share is not None and not 0.01 < share <= 1:
            raise TuningError(f"'{text}': the share must be above 1%, and at most 100%")
        sign = 1 if "<" in found["relation"] else -1
        bound = sign * float(found["limit"])
        if abs(bound) >= LARGEST_COST["mean"]:
            raise TuningError(f"'{text}': the limit is too large")
        if "=" not in found["relation"]:
            bound = math.nextafter(bound, -math.inf)
        return cls(text.strip(), found["name"], sign, bound, share)

    def value(self, outcome: Outcome) -> float:
        """Return a run's signed value. That of a failure is infinite, but a timeout has its own."""
        value = outcome.value(self.name)
        if value is None or not (outcome.is_good or outcome.status is Status.TIMEOUT):
            return math.inf
        if self.name == "seconds" and outcome.status is Status.TIMEOUT and self.sign > 0:
            return math.inf  # it would have taken longer
        return self.sign * min(max(value, -LARGEST_COST["mean"]), LARGEST_COST["mean"])

    def penalised(self, values: Floats) -> Floats:
        """A failure counts as the limit or the worst good value, made worse by its own size."""
        worst = values[np.isfinite(values)].max(initial=self.bound)
        return np.where(
            np.isfinite(values), values, worst + (abs(worst) if abs(worst) > 1e-300 else 1)
        )

    def figure(self, values: Floats, instances: Ints) -> float:
        """Return what must be at most the bound: the mean over instances, or a quantile."""
        values = self.penalised(values)
        if self.share is not None:
            return float(np.sort(values)[math.ceil(self.share * len(values) - 1e-9) - 1])
        mean = instance_means(values, instances).mean()
        return float(mean.clip(values.min(), values.max()))  # or rounding could break the limit
