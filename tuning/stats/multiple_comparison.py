"""Tests of several contenders that all ran on the same blocks."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy  # which imports `scipy.stats`, a slow one, only when it is used

from shoptune.tuning.array_types import Floats, Ints
from shoptune.tuning.evaluation.aggregation import Aggregation, instance_means, numbered
from shoptune.tuning.evaluation.repeats import distinct_blocks
from shoptune.tuning.stats.anova import anova
from shoptune.tuning.stats.paired_gain import (
    ALPHA,
    as_pairs,
    compare_scores,
    differences_of,
    objection,
    pairing,
)
from shoptune.tuning.stats.paired_test import Method
from shoptune.tuning.stats.records import Comparison, FriedmanTest, PairTest, Reason


class Standings(NamedTuple):
    """The contenders' rows, best first, and the test of each pair of rows.

    Attributes:
        unbeaten: The rows that the first is not shown to beat. If there are none, it has won.
    """

    ranking: list[int]
    tests: dict[tuple[int, int], "PairResult"]
    unbeaten: list[int]


class PairResult(NamedTuple):
    """`reason` says why the better of the two is not shown to be so; None if it is."""

    p: float
    p_holm: float
    reason: Reason | None
    method: Method | None = None

    @property
    def made(self) -> bool:
        return self.reason != "too few pairs"


def standings(
    costs: Floats, instances: Ints, aggregation: Aggregation, *, alpha: float = ALPHA
) -> Standings:
    """Rank the rows by the aggregation, and test each pair on the very same scores.

    Pairs get Holm's correction. The leader is picked after the fact, from all contenders, so it
    must also beat each at `alpha` over their number. A false winner then has half that chance.
    """
    scores = aggregation.scores(costs, instances)
    pairs = as_pairs(scores, instances)
    ranking = np.argsort(pairs.mean(axis=1), kind="stable").tolist()
    meetings = list(combinations(ranking, 2))
    strictest = alpha / max(len(meetings), len(costs))
    found = []
    for a, b in meetings:
        kept = distinct_blocks(costs[[a, b]], instances)
        own = scores[[a, b]][:, kept]
        differences = differences_of(as_pairs(own, instances[kept]))
        test_at = partial(compare_scores, own, differences, aggregation)
        # Pairs that are too few to reach the strictest level may still have a p-value.
        found.append(test_at(strictest) or test_at(ALPHA))
    raw = [test.p if test else 1.0 for test in found]

    tests = {}
    for (a, b), test, p, corrected in zip(meetings, found, raw, _holm(raw), strict=True):
        reason: Reason | None = "noise" if test else "too few pairs"
        if corrected < alpha:
            kept = distinct_blocks(costs[[a, b]], instances)
            reason = objection(costs[[a, b]][:, kept], instances[kept], aggregation)
        tests[a, b] = tests[b, a] = PairResult(p, corrected, reason, test.method if test else None)
    leader, *others = ranking
    unbeaten = [
        row
        for row in others
        if tests[leader, row].reason or tests[leader, row].p * len(costs) >= alpha
    ]
    return Standings(ranking, tests, unbeaten)


def compare(
    costs: Floats,
    contenders: Sequence[str],
    instances: Sequence[str],
    aggregation: Aggregation,
    *,
    alpha: float = ALPHA,
) -> Comparison:
    """Return the standings, with a two-way ANOVA and Friedman's test of the same scores."""
    kept = distinct_blocks(costs, numbered(instances))
    costs, instances = costs[:, kept], [instances[block] for block in kept]
    numbers = numbered(instances)
    scores = aggregation.scores(costs, numbers)
    found, pairs = standings(costs, numbers, aggregation, alpha=alpha), as_pairs(scores, numbers)
    means, ranked = pairs.mean(axis=1).tolist(), pairs.round(12)
    factors = {
        "contender": np.repeat(contenders, len(instances)).tolist(),
        "instance": list(instances) * len(contenders),
    }
    by_instance = instance_means(scores, numbers).T.tolist()
    return {
        "means": means,
        "by_instance": dict(zip(dict.fromkeys(instances), by_instance, strict=True)),
        "anova": anova(factors, scores.ravel()),
        "paired_by": pairing(numbers),
        "mean_ranks": scipy.stats.rankdata(ranked, axis=0).mean(axis=1).tolist(),
        "friedman": _friedman(ranked),
        "pairs": [
            PairTest(
                first=contenders[a],
                second=contenders[b],
                difference=means[a] - means[b],
                p=found.tests[a, b].p if found.tests[a, b].made else None,
                p_holm=found.tests[a, b].p_holm if found.tests[a, b].made else None,
                method=found.tests[a, b].method,
                significant=found.tests[a, b].reason is None,
                reason=found.tests[a, b].reason,
            )
            for a, b in combinations(range(len(contenders)), 2)
        ],
        "order": [contenders[row] for row in found.ranking],
        "unbeaten": [contenders[row] for row in found.unbeaten],
    }


def _holm(p_values: list[float]) -> list[float]:
    """Correct as statsmodels' `multipletests` does, which collects garbage on every call."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return list(map(float, corrected.clip(max=1)))


def _friedman(paired: Floats) -> FriedmanTest:
    """For two contenders Friedman's test is the sign test, which is done exactly."""
    samples = paired.shape[1]
    if not np.ptp(paired, axis=0).any():
        return {"statistic": 0.0, "samples": samples, "p": 1.0}
    if len(paired) > 2:
        test = scipy.stats.friedmanchisquare(*paired)
        return {"statistic": float(test.statistic), "samples": samples, "p": float(test.pvalue)}
    wins, losses = int((paired[0] < paired[1]).sum()), int((paired[0] > paired[1]).sum())
    p = float(scipy.stats.binomtest(wins, wins + losses).pvalue)
    return {"statistic": (wins - losses) ** 2 / (wins + losses), "samples": samples, "p": p}
