"""Tests of several contenders that all ran on the same blocks."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import stats
from statsmodels.stats.multitest import multipletests

from shoptune.tuning.array_types import Floats
from shoptune.tuning.stats.anova import anova
from shoptune.tuning.stats.records import Comparison, FriedmanTest

SIGNIFICANCE = 0.05


def by_instance(values: Floats, instances: Sequence[str]) -> dict[str, list[float]]:
    """Average each contender's row over the blocks of each instance."""
    names = np.array(instances)
    return {
        name: values[:, names == name].mean(axis=1).tolist() for name in dict.fromkeys(instances)
    }


def percent_deviation(costs: Floats, instances: Sequence[str]) -> Floats:
    """Return each positive cost's excess over the least on its instance, in percent (RPD)."""
    names = np.array(instances)
    least = {name: costs[:, names == name].min() for name in set(instances)}
    reference: Floats = np.array([least[name] for name in instances])
    return 100 * (costs / reference - 1)


def compare(values: Floats, contenders: Sequence[str], instances: Sequence[str]) -> Comparison:
    """Test whether the rows differ: by two-way ANOVA, by Friedman's test, and pair by pair.

    The rank tests take each instance's mean as one observation if there are enough instances for
    a clean sweep to be significant, and otherwise each block. Pairs get Wilcoxon's signed-rank
    test with Holm's correction.
    """
    means = by_instance(values, instances)
    pairs = list(combinations(range(len(contenders)), 2))
    enough = len(pairs) * 2.0 ** (1 - len(means)) < SIGNIFICANCE
    paired = (np.array(list(means.values())).T if enough else values).round(12)
    raw = [_wilcoxon(paired[a] - paired[b]) for a, b in pairs]
    factors = {
        "contender": np.repeat(contenders, len(instances)).tolist(),
        "instance": list(instances) * len(contenders),
    }
    return {
        "means": values.mean(axis=1).tolist(),
        "by_instance": means,
        "anova": anova(factors, values.ravel()),
        "paired_by": "instance" if enough else "run",
        "mean_ranks": stats.rankdata(paired, axis=0).mean(axis=1).tolist(),
        "friedman": _friedman(paired),
        "pairs": [
            {
                "first": contenders[a],
                "second": contenders[b],
                "difference": float(values[a].mean() - values[b].mean()),
                "p": p,
                "p_holm": float(corrected),
                "significant": bool(corrected < SIGNIFICANCE),
            }
            for (a, b), p, corrected in zip(
                pairs, raw, multipletests(raw, method="holm")[1], strict=True
            )
        ],
    }


def _wilcoxon(differences: Floats) -> float:
    untied = differences[differences != 0]
    return float(stats.wilcoxon(untied).pvalue) if len(untied) > 1 else 1.0


def _friedman(paired: Floats) -> FriedmanTest:
    """For two contenders Friedman's test is the sign test, which is done exactly."""
    if not np.ptp(paired, axis=0).any():
        return {"statistic": 0.0, "p": 1.0}
    if len(paired) > 2:
        test = stats.friedmanchisquare(*paired)
        return {"statistic": float(test.statistic), "p": float(test.pvalue)}
    wins, losses = int((paired[0] < paired[1]).sum()), int((paired[0] > paired[1]).sum())
    p = float(stats.binomtest(wins, wins + losses).pvalue)
    return {"statistic": (wins - losses) ** 2 / (wins + losses), "p": p}
