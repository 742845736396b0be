import numpy as np
import pytest
from scipy import stats

from shoptune.tuning.evaluation.aggregation import Aggregation, numbered

RELATIVE, MEAN = Aggregation(aggregate="relative"), Aggregation(aggregate="mean")


def test_relative_scores_differ_by_the_log_of_the_geometric_means():
    costs = np.random.default_rng(0).lognormal(0, 1, (3, 12)) * np.repeat([1, 1e3, 1e6], 4)
    means = RELATIVE.scores(costs, numbered("aaaabbbbcccc")).mean(axis=1)
    assert np.exp(means - means[0]) == pytest.approx(
        stats.gmean(costs, axis=1) / stats.gmean(costs[0])
    )


def test_the_aggregates_disagree_where_a_large_instance_does():
    costs, instances = np.array([[1, 1, 1200.0], [2, 2, 1000]]), numbered("abc")
    assert RELATIVE.ranking(costs, instances) == [0, 1]
    assert MEAN.ranking(costs, instances) == [1, 0]


@pytest.mark.parametrize("other", [100, 1, -1])
def test_a_score_has_no_jump_as_a_cost_passes_through_zero(other):
    def lead(cost):
        own, theirs = RELATIVE.scores(np.array([[cost], [other]], float), numbered("a"))
        return (theirs - own).item()

    assert lead(1e-7) > lead(1e-6)
    assert lead(-1e-7) == pytest.approx(lead(1e-7), abs=1e-3) == lead(0)


@pytest.mark.parametrize("aggregate", ["mean", "relative"])
def test_where_the_cost_is_time_a_failure_costs_a_multiple_of_the_limit(aggregate):
    """So does a run that reports the limit as its time."""
    aggregation = Aggregation(aggregate=aggregate, limit=4, penalty=10)
    assert aggregation.penalised(np.array([1, np.inf, 4]), numbered("abc")).tolist() == [1, 40, 40]


@pytest.mark.parametrize("aggregation", [MEAN, RELATIVE])
@pytest.mark.parametrize("good", [5.0, 0.0, -5.0])
def test_a_failure_is_worse_than_any_good_run_and_ties_with_another(aggregation, good):
    costs = np.array([[good, np.inf], [np.inf, np.inf]])
    scores = aggregation.scores(costs, numbered("ab"))
    assert np.isfinite(scores).all()
    assert scores[1, 0] > scores[0, 0]
    assert scores[1, 1] == scores[0, 1]


@pytest.mark.parametrize(("good", "penalty"), [([10, 30], 60), ([-1300, -1200], -600)])
def test_a_failure_counts_as_twice_as_bad_in_the_plain_mean_too(good, penalty):
    """A far larger instance has no say in it."""
    costs = np.array([*good, np.inf, 100 * good[0]])
    assert Aggregation().penalised(costs, np.array([0, 0, 0, 1]))[2] == pytest.approx(penalty)
