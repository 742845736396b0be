"""The gain of one configuration over another, from runs on shared blocks, and the verdict on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from shoptune.tuning.array_types import Floats, Ints
from shoptune.tuning.evaluation.aggregation import Aggregation, instance_means, pooled_means
from shoptune.tuning.evaluation.repeats import distinct_blocks
from shoptune.tuning.stats.paired_test import (
    Interval,
    Method,
    paired_test,
    pairs_to_flip,
    ratio_interval,
)
from shoptune.tuning.stats.records import Reason

Verdict = Literal["better", "worse", "unclear"]
Figure = Literal["mean", "geometric mean", "index"]
Unit = Literal["percent", "cost"]

ALPHA = 0.05
POWER = 0.8
# Runs on one instance are not independent evidence about other instances. With this many
# instances, each counts as one pair; with fewer, each run does, and the claim is narrower.
ENOUGH_INSTANCES = 5
# An interval may be too narrow if it rests on fewer blocks than this, among which a rare bad run
# need not have shown up, or if a few failures, or a few of the pairs, carry it.
ENOUGH_BLOCKS = 20
ENOUGH_FAILURES = 10
ENOUGH_WEIGHT = 15


@dataclass(frozen=True, kw_only=True)
class Gain:
    """How much better a configuration is than a baseline, by the study's aggregation.

    Attributes:
        mean: The gain, which is the difference of `baseline` and `tuned` in `unit`.
        low: The lower end of its confidence interval; None where no test can be made.
        high: The upper end.
        p: The two-sided p-value, before any allowance for earlier looks.
        unit: Percent of the baseline's figure, or the cost's own unit.
        pairs: How many pairs the test rests on.
        paired_by: What one pair is.
        verdict: Whether the configuration is shown to be better, or worse.
        reason: Why the verdict is unclear. With "failures" and "plain mean", one side wins the
            test but fails more often, or has the worse plain mean.
        tuned: The configuration's figure, with failures at their penalty.
        baseline: The baseline's figure.
        figure: What those two are. Costs that have no geometric mean get an index, on which the
            baseline is 100, or -100 if its costs are negative.
        confidence: The level of the interval: 0.95, and more at a later look.
        method: The test that was made.
        detectable: The gain that so many pairs would show four times in five.
        pairs_needed: About how many pairs would settle an unclear verdict, if more can.
        fragile: There are few runs, or a few of them decide the gain, so the interval may be
            too narrow.
    """

    mean: float
    low: float | None = None
    high: float | None = None
    p: float | None = None
    unit: Unit
    pairs: int
    paired_by: Literal["instance", "run"]
    verdict: Verdict = "unclear"
    reason: Reason | None = None
    tuned: float
    baseline: float
    figure: Figure
    confidence: float
    method: Method | None = None
    detectable: float | None = None
    pairs_needed: int | None = None
    fragile: bool = False

    def without_test(self, reason: Reason) -> "Gain":
        """Keep the figures alone, for runs from which nothing may be concluded."""
        untested = replace(self, low=None, high=None, p=None, method=None, verdict="unclear")
        return replace(untested, reason=reason, detectable=None, pairs_needed=None, fragile=False)


class _Figures(NamedTuple):
    """Both sides' figures, and how a difference of scores is expressed as a gain."""

    tuned: float
    baseline: float
    kind: Figure
    unit: Unit
    as_gain: Callable[[float], float]


def alpha_at(look: int) -> float:
    """Return the level of a test, given how often the same blocks have judged a winner.

    The first look has 5%, and all later ones share a further 2.5%. However many there are, a
    false "better" has a chance of at most 3.75%.
    """
    return ALPHA if look == 1 else ALPHA / (2 * look * (look - 1))


def gain(
    costs: Floats,
    baseline: Floats,
    instances: Ints,
    aggregation: Aggregation,
    *,
    alpha: float = ALPHA,
    reference: Floats | None = None,
) -> Gain:
    """Compare the costs of a configuration with a baseline's on the same blocks.

    Args:
        reference: The rows from which the penalties of failures are taken, if not these two. Gains
            that share them have the same figure for the baseline.
    """
    both = np.array([costs, baseline], float)
    kept = distinct_blocks(both, instances)
    both, instances = both[:, kept], instances[kept]
    reference = both if reference is None else reference[:, kept]
    if aggregation.aggregate == "mean":
        scores = aggregation.penalised(both, instances, reference)
        figures = _plain_figures(scores, instances, aggregation)
    else:
        scores, units = aggregation.logarithms(both, instances, reference)
        figures = _relative_figures(scores, units, instances)
    pairs = as_pairs(scores, instances)
    differences = differences_of(pairs)
    found = Gain(
        mean=figures.as_gain(float(differences.mean())),
        unit=figures.unit,
        pairs=len(differences),
        paired_by=pairing(instances),
        tuned=figures.tuned,
        baseline=figures.baseline,
        figure=figures.kind,
        confidence=1 - alpha,
    )
    if aggregation.failed(both).all():
        return replace(found, reason="no good runs")
    test = compare_scores(scores, differences, aggregation, alpha)
    if test is None:
        return replace(found, reason="too few pairs", pairs_needed=pairs_to_flip(alpha))

    low, high = figures.as_gain(test.low), figures.as_gain(test.high)
    if (figures.kind, figures.unit) == ("mean", "percent"):
        if test.method == "sign-flip test":
            low, high = _percent_interval(pairs, alpha) or (low, high)
        # A cost can at most vanish, and so can a score.
        low, high = (low, min(high, 100)) if figures.baseline > 0 else (max(low, -100), high)
    reason: Reason | None = "noise"
    if test.low > 0 or test.high < 0:
        reason = objection(both if test.low > 0 else both[::-1], instances, aggregation)
    detectable, pairs_needed = _resolution(differences, test, alpha)
    return replace(
        found,
        low=low,
        high=high,
        p=test.p,
        method=test.method,
        verdict="unclear" if reason else "better" if test.low > 0 else "worse",
        reason=reason,
        detectable=figures.as_gain(detectable) if detectable else None,
        pairs_needed=pairs_needed if reason == "noise" else None,
        fragile=_is_fragile(both, pairs, aggregation),
    )


def pairing(instances: Ints) -> Literal["instance", "run"]:
    """Say what one pair is."""
    return "instance" if instances.max() + 1 >= ENOUGH_INSTANCES else "run"


def as_pairs(values: Floats, instances: Ints) -> Floats:
    """Average each row over each instance, if there are enough of them to be the pairs."""
    return instance_means(values, instances) if pairing(instances) == "instance" else values


def compare_scores(
    scores: Floats, differences: Floats, aggregation: Aggregation, alpha: float
) -> Interval | None:
    """Test the paired differences of two rows of scores; None if there are too few."""
    if aggregation.aggregate == "mean":
        return paired_test(differences, alpha, long_tailed=True)
    # Costs that cross 0 give large differences of one size, which mislead a t test of few pairs.
    if len(differences) < pairs_to_flip(ALPHA) and not _are_logarithms(scores):
        return None
    return paired_test(differences, alpha, long_tailed=False)


def objection(costs: Floats, instances: Ints, aggregation: Aggregation) -> Reason | None:
    """Say what speaks against calling the first row the winner, although it won the test."""
    winner, loser = aggregation.failed(costs)
    alone, others = int((winner & ~loser).sum()), int((loser & ~winner).sum())
    # McNemar's exact test, one-sided.
    if alone > others and special.bdtr(others, alone + others, 0.5) <= ALPHA:
        return "failures"
    if aggregation.aggregate == "relative":
        differences = differences_of(as_pairs(aggregation.penalised(costs, instances), instances))
        if differences.mean() < 0:
            test = paired_test(differences, ALPHA, long_tailed=True)
            if test and test.high < 0:
                return "plain mean"
    return None


def differences_of(pairs: Floats) -> Floats:
    """Return what the first row gains in each pair. A rounding error is no difference."""
    differences = pairs[1] - pairs[0]
    return np.where(abs(differences) > 1e-13 * abs(pairs).sum(axis=0), differences, 0.0)


def _are_logarithms(scores: Floats) -> bool:
    """Whether the costs behind relative scores have one sign, and none is near 0."""
    return bool(scores.min() >= 1 or scores.max() <= -1)


def _plain_figures(costs: Floats, instances: Ints, aggregation: Aggregation) -> _Figures:
    tuned, baseline = as_pairs(costs, instances).mean(axis=1).tolist()
    one_sign = costs.min() >= 0 or costs.max() <= 0
    if aggregation.normalised or not one_sign or baseline == 0:
        return _Figures(tuned, baseline, "mean", "cost", lambda difference: difference)
    return _Figures(
        tuned, baseline, "mean", "percent", lambda difference: 100 * difference / abs(baseline)
    )


def _relative_figures(scores: Floats, units: Floats, instances: Ints) -> _Figures:
    """A positive cost gains by shrinking, and a negative one, such as a score, by growing."""
    sign = 1 if pooled_means(np.clip(scores[1], -1, 1), instances).sum() >= 0 else -1

    def as_gain(difference: float) -> float:
        return -100 * sign * math.expm1(min(-sign * difference, 700)) + 0.0

    tuned, baseline = as_pairs(scores, instances).mean(axis=1).tolist()
    if not _are_logarithms(scores):
        index = 100 * sign * math.exp(sign * (tuned - baseline))
        return _Figures(index, 100.0 * sign, "index", "percent", as_gain)
    level = float(as_pairs(np.log(units)[None], instances).mean()) - 1
    tuned, baseline = (sign * math.exp(sign * score + level) for score in (tuned, baseline))
    return _Figures(tuned, baseline, "geometric mean", "percent", as_gain)


def _percent_interval(pairs: Floats, alpha: float) -> tuple[float, float] | None:
    """Bound the ratio of the means itself, since the baseline's mean is uncertain too."""
    if (ratios := ratio_interval(pairs[0], pairs[1], alpha)) is None:
        return None
    sign = 1 if pairs.max() > 0 else -1
    low, high = sorted(100 * sign * (1 - ratio) + 0.0 for ratio in ratios)
    return low, high


def _resolution(differences: Floats, test: Interval, alpha: float) -> tuple[float, int | None]:
    """Return the difference that these pairs would show, and the pairs that the one seen needs."""
    pairs, seen = len(differences), abs(float(differences.mean()))
    spread = float(differences.std(ddof=1))
    margin = (test.high - test.low) / 2
    detectable = margin + float(special.stdtrit(pairs - 1, POWER)) * spread / math.sqrt(pairs)
    if seen <= 1e-9 * spread:
        return detectable, None
    quantiles = float(special.ndtri(1 - alpha / 2) + special.ndtri(POWER))
    by_noise = (quantiles * spread / seen) ** 2 + 2
    # Pairs that tie count for nothing when signs are flipped.
    by_ties = pairs * pairs_to_flip(alpha) / np.count_nonzero(differences)
    return detectable, math.ceil(max(by_noise, by_ties, 1.5 * pairs))


def _is_fragile(costs: Floats, pairs: Floats, aggregation: Aggregation) -> bool:
    """Under `mean` a few large instances can carry the result, however they turned out."""
    if costs.shape[1] < ENOUGH_BLOCKS or 0 < aggregation.failed(costs).sum() < ENOUGH_FAILURES:
        return True
    if _is_carried_by_few(differences_of(pairs)):
        return True
    return aggregation.aggregate == "mean" and _is_carried_by_few(abs(pairs).sum(axis=0))


def _is_carried_by_few(values: Floats) -> bool:
    """Count values by their weight in the sum. Equal ones count 1 each, and normal ones 0.64."""
    weight = abs(values).sum() ** 2 / ((values**2).sum() or 1)
    return bool(weight < min(ENOUGH_WEIGHT, 0.42 * len(values)))
