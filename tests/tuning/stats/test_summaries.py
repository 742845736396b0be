"""Descriptive statistics, against SciPy, statsmodels and published tables."""

import math

import numpy as np
import pytest
from scipy import stats
from statsmodels.distributions import ECDF

from shoptune.tuning.stats import summaries

# Demšar (2006), table 5(a): critical values of Nemenyi's test at 5%, for 2 to 10 classifiers.
NEMENYI = (1.960, 2.343, 2.569, 2.728, 2.850, 2.949, 3.031, 3.102, 3.164)


def test_an_interval_is_scipys():
    values = np.random.default_rng(1).normal(size=7)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert summaries.mean_interval(values) == pytest.approx((values.mean(), *expected))
    assert summaries.mean_interval(values[:1]) == (values[0], None, None)


def test_the_critical_difference_is_that_of_demsars_table():
    for count, quantile in enumerate(NEMENYI, 2):
        expected = quantile * math.sqrt(count * (count + 1) / (6 * 14))
        assert summaries.critical_difference(count, 14) == pytest.approx(expected, rel=4e-4)


def test_bars_join_the_longest_stretches_within_the_difference():
    assert summaries.cliques([4, 1, 1.5, 2.2, 2.9], 1.3) == [(1, 2.2), (2.2, 2.9), (2.9, 4)]
    assert summaries.cliques([1, 2], 0.5) == []


def test_shares_are_statsmodels_distribution_function():
    values, limits = np.array([3, 1, 3, np.inf, 7]), np.array([0, 1, 3, 6, 100])
    assert summaries.share_within(values, limits) == pytest.approx(ECDF(values)(limits))


def test_an_unsolved_problem_has_no_ratio_and_a_tie_has_1():
    efforts = np.array([[2, np.inf, np.inf, 0], [6, 5, np.inf, 0]])
    ratios = summaries.performance_ratios(efforts).tolist()
    assert ratios == [[1, np.inf, np.inf, 1], [3, 1, np.inf, 1]]


def test_a_curves_best_holds_until_a_better_one_comes():
    steps, values = np.array([2.0, 5, 9]), np.array([7.0, 8, 3])
    best = summaries.best_so_far(steps, values, np.array([1, 2, 6, 9, 20]))
    assert best.tolist() == [np.inf, 7, 7, 3, 3]
