import numpy as np
import pytest
from scipy import stats

from shoptune.tuning.evaluation.aggregation import Aggregation, numbered
from shoptune.tuning.stats.paired_gain import alpha_at, gain

RELATIVE, MEAN = Aggregation(aggregate="relative"), Aggregation(aggregate="mean")


def gain_of(costs, baseline, aggregation=RELATIVE, **options):
    """Each pair of costs is an instance."""
    both = np.array([costs, baseline], float)
    return gain(*both, np.arange(len(costs)), aggregation, **options)


def test_the_relative_gain_is_a_paired_t_test_of_the_logs():
    baseline, costs = np.random.default_rng(0).lognormal([[1], [0.7]], 0.5, (2, 20))
    found, test = gain_of(costs, baseline), stats.ttest_rel(np.log(baseline), np.log(costs))
    assert (found.tuned, found.baseline) == pytest.approx(stats.gmean([costs, baseline], axis=1))
    ends = 100 * (1 - np.exp(-np.array(test.confidence_interval())))
    assert (found.low, found.high, found.p) == pytest.approx((*ends, test.pvalue))


def test_the_mean_is_tested_as_scipys_permutation_test_does():
    baseline, costs = np.random.default_rng(1).lognormal([[1], [0.3]], 1, (2, 10))
    test = stats.permutation_test((baseline - costs,), np.mean, permutation_type="samples")
    found = gain_of(costs, baseline, MEAN)
    assert (found.method, found.p) == ("sign-flip test", pytest.approx(test.pvalue))


@pytest.mark.parametrize("aggregation", [MEAN, RELATIVE])
@pytest.mark.parametrize("shape", ["positive", "negative", "zeros", "mixed", "failures"])
@pytest.mark.parametrize("pairs", [4, 40])
def test_the_gain_follows_from_its_figures_and_mirrors(aggregation, shape, pairs):
    costs = np.random.default_rng(2).lognormal([[0], [0.6]], 0.2, (2, pairs))
    costs = {
        "positive": costs,
        "negative": -costs,
        "zeros": np.where(np.arange(pairs) == 0, 0, costs),
        "mixed": costs - 1.3,
        "failures": np.where(np.eye(2, pairs), np.inf, costs),
    }[shape]
    found, swapped = gain_of(*costs, aggregation), gain_of(*costs[::-1], aggregation)
    for each in (found, swapped):
        per = abs(each.baseline) / 100 if each.unit == "percent" else 1
        assert each.mean == pytest.approx((each.baseline - each.tuned) / per)
        assert each.low is None or each.low <= each.mean <= each.high
    mirror = {"better": "worse", "worse": "better", "unclear": "unclear"}
    assert (swapped.verdict, swapped.p) == (mirror[found.verdict], pytest.approx(found.p))
    # An index has the sign of its baseline, and a negative one is better the larger it is.
    same_sign = np.sign(found.baseline * swapped.baseline) if found.figure == "index" else 1
    ratio = (found.tuned / found.baseline) ** same_sign
    assert swapped.baseline / swapped.tuned == pytest.approx(ratio)
    assert found.verdict != "unclear" or pairs == 4


def test_an_instance_that_costs_nothing_changes_nothing():
    """Six of thirty instances cost ten times as much, which is 10^0.2 times overall."""
    for floor in (0.001, 0, -0.001):
        found = gain_of([1000] * 6 + [100] * 23 + [floor], [100] * 29 + [floor])
        assert (found.verdict, found.mean) == ("worse", pytest.approx(100 * (1 - 10**0.2)))


def test_timeouts_cost_their_penalty():
    aggregation = Aggregation(aggregate="mean", limit=4)
    found = gain_of([np.inf] * 4 + [0.03] * 26, [0.1] * 30, aggregation)
    assert found.tuned == pytest.approx((4 * 40 + 26 * 0.03) / 30)
    assert found.verdict != "better"


def test_a_winner_that_fails_more_often_is_not_called_better():
    costs, baseline = [np.inf] * 8 + [10] * 32, [100] * 40
    found, swapped = gain_of(costs, baseline), gain_of(baseline, costs)
    assert found.low > 0
    assert (found.verdict, found.reason) == (swapped.verdict, swapped.reason)
    assert (found.verdict, found.reason) == ("unclear", "failures")


def test_a_winner_whose_plain_mean_is_worse_is_not_called_better():
    """It halves the small instances, and loses a tenth on the large ones."""
    baseline = np.concatenate([np.arange(1, 21), 1000 * np.arange(1, 11)])
    found = gain_of(baseline * np.repeat([0.5, 1.1], [20, 10]), baseline)
    assert (found.low > 0, found.verdict, found.reason) == (True, "unclear", "plain mean")


@pytest.mark.parametrize("aggregation", [MEAN, RELATIVE])
@pytest.mark.parametrize(("costs", "baseline"), [([1], [2]), ([1, 3], [2, 4]), ([1] * 5, [2] * 5)])
def test_too_few_pairs_get_no_test(aggregation, costs, baseline):
    found = gain_of(costs, baseline, aggregation)
    assert (found.verdict, found.reason, found.p) == ("unclear", "too few pairs", None)


def test_a_few_costs_that_cross_zero_get_no_test():
    """Each crossing gives about the same large difference, which a t test would take for proof."""
    found = gain_of([-1, -1.2, -0.9], [1, 1.1, 1.3])
    assert (found.verdict, found.reason) == ("unclear", "too few pairs")


def test_a_cost_cannot_shrink_by_more_than_all_of_it():
    assert gain_of([1, 5, 31, 90], [10, 40, 300, 1000], MEAN).high == 100


def test_the_worked_example_of_the_manual():
    costs, baseline = [5, 12, 23, 130, 800, 2100], [10, 20, 40, 200, 1000, 2000]
    relative, mean = gain_of(costs, baseline), gain_of(costs, baseline, MEAN)
    assert (relative.mean, relative.low, relative.high) == pytest.approx((32.5, 10.8, 49), abs=0.05)
    assert (mean.mean, mean.low, mean.high) == pytest.approx((6.1, -5, 50), abs=0.05)
    assert (round(mean.detectable), mean.pairs_needed - mean.pairs) == (34, 65)


def test_many_seeds_do_not_stand_in_for_many_instances():
    """A large gain on one instance of six is no proof about others, however often it is seen."""
    instances = numbered("abcdef" * 100)
    found = gain(np.where(instances == 0, 50.0, 100), np.full(600, 100.0), instances, RELATIVE)
    assert (found.pairs, found.paired_by, found.verdict) == (6, "instance", "unclear")


def test_an_unclear_result_knows_its_power():
    """statsmodels gives the same detectable gain and number of pairs."""
    from statsmodels.stats.power import TTestPower

    logs = np.random.default_rng(0).normal(size=30)
    logs = 0.05 + 0.3 * (logs - logs.mean()) / logs.std(ddof=1)
    found, power = gain_of(np.exp(-logs), np.ones(30)), {"alpha": 0.05, "power": 0.8}
    effect = 0.3 * TTestPower().solve_power(nobs=30, **power)
    assert found.detectable == pytest.approx(100 * (1 - np.exp(-effect)), rel=0.01)
    assert found.pairs_needed == pytest.approx(TTestPower().solve_power(0.05 / 0.3, **power), abs=2)


def test_many_looks_at_one_baseline_stay_within_four_percent():
    """Five winners in turn, none of them better, would otherwise give 10%."""
    rng, fooled = np.random.default_rng(0), 0
    for _ in range(1000):
        baseline, *winners = rng.normal(100, 5, (6, 30))
        fooled += any(
            gain_of(costs, baseline, alpha=alpha_at(look)).verdict == "better"
            for look, costs in enumerate(winners, 1)
        )
    assert 15 <= fooled <= 40
