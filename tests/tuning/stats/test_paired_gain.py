import numpy as np
import pytest
from scipy import stats

from shoptune.tuning.evaluation.blocks import Block, Blocks
from shoptune.tuning.stats.paired_gain import gain


def test_the_gain_is_a_paired_t_test_in_percent():
    """On one instance it agrees with SciPy's."""
    baseline, costs = np.array([100.0, 110, 90, 100]), np.array([95.0, 101, 88, 96])
    found = gain(costs, baseline, [Block("i", seed) for seed in range(4)], one_scale=False)
    test = stats.ttest_rel(baseline, costs)
    assert (found.mean, found.unit, found.verdict) == (pytest.approx(5), "percent", "better")
    assert (found.low, found.high, found.p) == pytest.approx(
        (*test.confidence_interval(), test.pvalue)
    )


@pytest.mark.parametrize("instances", [1, 3, 10])
@pytest.mark.parametrize("mean", [10, 0])
def test_pure_noise_is_called_a_gain_once_in_forty(instances, mean):
    """The 95% interval keeps its promise, whatever the costs' signs."""
    rng, blocks = np.random.default_rng(1), Blocks(range(instances), 1, "test").take(30)
    verdicts = [
        gain(*rng.normal(mean, 1, (2, 30)), blocks, one_scale=False).verdict for _ in range(400)
    ]
    assert 2 <= verdicts.count("better") <= 20


def test_many_seeds_do_not_stand_in_for_many_instances():
    """A large gain on one instance of six is no proof about others, however often it is seen."""
    blocks = Blocks(list("abcdef"), 1, "test").take(600)
    costs = np.array([50.0 if block.instance == "a" else 100.0 for block in blocks])
    found = gain(costs, np.full(600, 100.0), blocks, one_scale=False)
    assert (found.pairs, found.paired_by, found.verdict) == (6, "instance", "unclear")


def test_failures_count_as_the_worst():
    """A configuration that is a little better when it works, but mostly fails, is worse."""
    costs = np.array([99.0] * 4 + [np.inf] * 16)
    blocks = [Block("i", seed) for seed in range(20)]
    assert gain(costs, np.full(20, 100.0), blocks, one_scale=False).verdict == "worse"
