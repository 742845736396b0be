"""Signal-to-noise ratios and the response table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from shoptune.tuning.array_types import Floats
from shoptune.tuning.errors import TuningError

Statistic = Literal["sn-smaller", "sn-larger", "sn-nominal", "mean", "mean-larger"]


def response(observations: Floats, statistic: Statistic) -> float:
    """Sum up one experiment's observations y.

    The S/N ratios, in dB, are -10 log10 mean(y²) where smaller is better, -10 log10 mean(1/y²)
    where larger is, and 10 log10 (mean(y)² / variance) where nominal is best.
    """
    y = np.asarray(observations, dtype=float)
    if statistic in ("mean", "mean-larger"):
        return float(y.mean())
    if statistic == "sn-smaller":
        if (y < 0).any() or not y.any():
            raise TuningError("sn-smaller needs values from 0 up, not all 0; try the mean")
        return float(-10 * np.log10(np.mean(y**2)))
    if statistic == "sn-larger":
        if (y <= 0).any():
            raise TuningError("sn-larger needs positive values; try mean-larger")
        return float(-10 * np.log10(np.mean(1 / y**2)))
    if np.ptp(y) == 0 or y.mean() == 0:
        raise TuningError("sn-nominal needs several values that differ, with a mean other than 0")
    return float(10 * np.log10(y.mean() ** 2 / y.var(ddof=1)))


def merit(value: float, statistic: Statistic) -> float:
    """Turn a response so that higher is better."""
    return -value if statistic == "mean" else value


@dataclass(frozen=True)
class ResponseTable:
    """The mean response at each level of each factor, in `effects[factor][level]`."""

    statistic: Statistic
    grand_mean: float
    effects: dict[str, dict[str, float]]

    @classmethod
    def of(
        cls,
        labels: Mapping[str, Sequence[str]],
        rows: NDArray[np.int64],
        responses: Floats,
        statistic: Statistic,
    ) -> "ResponseTable":
        """Average the responses of experiments, whose levels are numbered in `rows`.

        An experiment that was not run has the response NaN. It is filled in from a least-squares
        fit of the main effects, so that it does not tilt the other factors' means.
        """
        responses = _filled_in(rows, responses)
        effects = {
            factor: {
                label: float(responses[column == level].mean()) for level, label in enumerate(names)
            }
            for (factor, names), column in zip(labels.items(), rows.T, strict=True)
        }
        return cls(statistic, float(responses.mean()), effects)

    @property
    def best(self) -> dict[str, str]:
        return {
            factor: max(means, key=lambda level: merit(means[level], self.statistic))
            for factor, means in self.effects.items()
        }

    @property
    def delta(self) -> dict[str, float]:
        """The range of each factor's level means."""
        return {f: max(means.values()) - min(means.values()) for f, means in self.effects.items()}

    @property
    def rank(self) -> dict[str, int]:
        """Each factor's place by delta, from 1."""
        ordered = sorted(self.effects, key=self.delta.__getitem__, reverse=True)
        return {factor: ordered.index(factor) + 1 for factor in self.effects}

    def predict(self, levels: Mapping[str, str]) -> float:
        """Return the response at these levels if the factors' effects simply add up."""
        gains = (self.effects[factor][level] - self.grand_mean for factor, level in levels.items())
        return self.grand_mean + sum(gains)


def _filled_in(rows: NDArray[np.int64], responses: Floats) -> Floats:
    ran = ~np.isnan(responses)
    if ran.all():
        return responses
    indicators = np.hstack([np.eye(column.max() + 1)[column] for column in rows.T])
    mean = responses[ran].mean()
    effects = np.linalg.lstsq(indicators[ran], responses[ran] - mean)[0]
    return np.where(ran, responses, mean + indicators @ effects)
