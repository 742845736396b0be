"""The test of a constraint, on simulated runs whose truth is known."""

import math

import numpy as np
import pytest
from scipy import stats

from shoptune.tuning.evaluation.constraint import Constraint
from shoptune.tuning.stats.constraint_test import check

TRIALS = 1000


def checked(text, table, *, are_all=False, seedless=False):
    """The table has a row for each instance, and a column for each seed."""
    constraint, table = Constraint.parse(text), np.array(table, float)
    instances = np.repeat(np.arange(len(table)), table.shape[1])
    values = np.where(np.isnan(table), np.inf, constraint.sign * table).ravel()
    return check(constraint, values, instances, are_all=are_all, seedless=seedless, alpha=0.05)


@pytest.mark.parametrize("sigma", [0.1, 0.5, 1.5])
@pytest.mark.parametrize("shape", [(1, 30), (10, 3), (40, 1)])
@pytest.mark.parametrize("relation", ["<=", ">="])
def test_a_mean_just_beyond_the_limit_is_seldom_called_met(sigma, shape, relation):
    rng, limit = np.random.default_rng(0), math.exp(sigma**2 / 2)
    limit *= 0.9999 if relation == "<=" else 1.0001
    tables = rng.lognormal(0, sigma, (TRIALS, *shape))
    found = [checked(f"x {relation} {limit}", each, are_all=shape[0] == 1) for each in tables]
    assert np.mean([each.verdict == "met" for each in found]) <= 0.04
    assert np.mean([each.verdict == "not met" for each in found]) <= 0.04


def test_a_share_is_not_flattered_by_many_seeds_on_few_easy_instances():
    is_hard = np.random.default_rng(0).random((TRIALS, 10, 1)) < 0.101
    found = [checked("x <= 0.5 in 90% of runs", each.repeat(10, axis=1)) for each in is_hard]
    assert not any(each.verdict == "met" for each in found)


def test_a_share_has_the_exact_binomial_interval():
    found = checked("x >= 1 in 70% of runs", [[1] * 27 + [0] * 3], are_all=True)
    assert (found.low, found.high) == pytest.approx(stats.binomtest(27, 30).proportion_ci())
    assert (found.verdict, found.value) == ("met", 0.9)


def test_clear_cases_get_a_verdict():
    values = np.random.default_rng(0).normal(100, 5, (1, 30))
    verdicts = [checked(f"x <= {n}", values, are_all=True).verdict for n in (90, 100, 110)]
    assert verdicts == ["not met", "not shown", "met"]


def test_instances_of_unequal_size_do_not_hide_it_where_the_claim_is_about_them():
    values = np.random.default_rng(0).normal(1, 0.01, (6, 5)) * 10.0 ** np.arange(6)[:, None]
    assert checked("x <= 20000", values, are_all=True).verdict == "met"
    assert checked("x <= 20000", values).verdict == "not shown"


def test_every_run_can_be_refuted_by_one_but_shown_only_by_all():
    text, good = "x <= 5 in every run", [[1, 2, 3, 4] * 50]
    assert checked(text, good, are_all=True).verdict == "not shown"
    assert checked(text, [[*good[0], 6]], are_all=True).verdict == "not met"
    assert checked(text, [[*good[0], math.nan]], are_all=True).verdict == "not met"
    assert checked(text, [[4], [5]], are_all=True, seedless=True).verdict == "met"
    assert checked(text, [[4]] * 50, seedless=True).verdict == "not shown"


def test_too_few_runs_show_nothing():
    found = checked("x <= 1000", [[1, 2, 3, 4]], are_all=True)
    assert (found.verdict, found.low, found.looks_met) == ("not shown", None, True)
