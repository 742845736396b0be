"""Scores, on searches of planted targets whose true costs are known."""

import math

import numpy as np
import pytest
from searching import search_of
from support import space_of

from shoptune.tuning.evaluation.aggregation import Aggregation, numbered
from shoptune.tuning.evaluation.blocks import Blocks
from shoptune.tuning.search.model.block_levels import Runs
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.scores import estimate
from shoptune.tuning.space.space import Config

SPACE = space_of(**{name: {"type": "float", "range": [0, 1]} for name in "xy"})


def bowl(config):
    return 1 + 4 * ((config["x"] - 0.3) ** 2 + (config["y"] - 0.6) ** 2)


def runs_of(distinct, configs, instances, blocks, costs):
    return Runs(distinct, configs, instances, blocks, costs, np.zeros(len(costs), bool))


def searched(truth, aggregation, instances, cost_of=lambda size, value: size * value, noise=0.1):
    """Return the true values and the estimates. Instances differ ten-thousandfold in size."""

    def cost(config, instance, rng):
        if truth(config) == math.inf:
            return None
        size = 10 ** (4 * int(instance) / (instances - 1))
        return cost_of(size, truth(config) * math.exp(rng.gauss(0, noise)))

    series = Blocks(list(map(str, range(instances))), 1, "s")
    found = search_of(cost, SPACE, series, runs=240, aggregation=aggregation)
    keys, table = [trial.key for trial in found.trials], found.table
    configs, blocks = zip(*keys, strict=True)
    table.merge_seeds(False)
    distinct, costs = list(dict.fromkeys(configs)), [table.costs[c][b] for c, b in keys]
    places = numbered(configs), numbered(b.instance for b in blocks), numbered(blocks)
    runs = runs_of(distinct, *places, np.array(costs))
    values = np.array(list(map(truth, distinct)))
    first = values[runs.configs[np.logical_and.accumulate(runs.blocks == 0)]]
    reference = np.median(first[first < math.inf])
    return values, reference, estimate(runs, aggregation, UnitCubeEncoder(SPACE))


@pytest.mark.parametrize(
    ("aggregate", "cost_of"),
    [
        ("relative", lambda size, value: size * value),
        ("mean", lambda size, value: size * value),
        ("mean", lambda size, value: -size / value),
        ("mean", lambda size, value: size * (value - 1.2)),
    ],
    ids=["relative", "mean", "maximised", "both signs"],
)
def test_the_ten_best_lie_near_the_optimum(aggregate, cost_of):
    """Their excess is within the noise of two runs, where a random configuration's is 90%."""
    values, _, found = searched(bowl, Aggregation(aggregate=aggregate), 5, cost_of)
    assert values[np.argsort(found.upper_bounds)[:10]].max() < 1.2


@pytest.mark.parametrize("truth", [bowl, lambda _: 1.0], ids=["bowl", "no effect"])
def test_luck_does_not_add_up_to_progress(truth):
    """No instance comes twice, so only configurations tie one block to the next."""
    values, reference, found = searched(truth, Aggregation(), 300)
    best = found.upper_bounds.argmin()
    assert math.exp(found.upper_bounds[best]) == pytest.approx(values[best] / reference, rel=0.2)


@pytest.mark.parametrize("aggregate", ["relative", "mean"])
def test_on_shared_blocks_scores_are_ratios_on_the_aggregation(aggregate):
    """The first is better on the small instance and the second on the large one."""
    costs = np.array([[1, 1.1, 1000, 1100], [4, 4.2, 500, 520], [9, 9, 900, 990]])
    blocks, rows = np.indices(costs.T.shape).reshape(2, -1)
    runs = runs_of([Config({"k": k}) for k in range(3)], rows, blocks // 2, blocks, costs.T.ravel())
    found = np.exp(estimate(runs, Aggregation(aggregate=aggregate), None).means)
    means = costs.mean(axis=1) if aggregate == "mean" else np.exp(np.log(costs).mean(axis=1))
    assert found == pytest.approx(means / np.median(means))


def test_one_lucky_run_does_not_beat_many_good_ones():
    """Its estimate is the better one, and its score is not."""
    rng = np.random.default_rng(0)
    configs, blocks = np.array([0, 1] * 30 + [2]), np.array([*np.arange(60) // 2, 0])
    costs = np.array([1.0, 1.5] * 30 + [0.9]) * np.exp([0, 0, *rng.normal(0, 0.1, 58), 0])
    runs = runs_of([Config({"k": k}) for k in range(3)], configs, 0 * blocks, blocks, costs)
    found = estimate(runs, Aggregation(), None)
    assert (found.means.argmin(), found.upper_bounds.argmin()) == (2, 0)


@pytest.mark.parametrize("aggregate", ["relative", "mean"])
def test_failures_change_no_score_but_their_own(aggregate):
    """Without noise, each score is the true ratio, however many rivals failed beside it."""

    def truth(config):
        return bowl(config) if config["x"] < 0.6 else math.inf

    values, reference, found = searched(truth, Aggregation(aggregate=aggregate), 5, noise=0)
    good = values < math.inf
    assert (~good).sum() > 5
    assert np.exp(found.upper_bounds[good]) == pytest.approx(values[good] / reference, rel=2e-3)
    assert found.means[~good].min() > found.means[good].min()


def test_a_block_on_which_all_fail_and_a_late_rival_move_no_score():
    """A design's confirmation run comes late to the first block, and is no reference."""
    configs, blocks = np.array([0, 1, 2] * 3 + [3]), np.array([*np.arange(9) // 3, 0])
    costs = np.array([1, 2, 4, 10, 20, 40, *[math.inf] * 3, 0.5])
    runs = runs_of([Config({"k": k}) for k in range(4)], configs, blocks, blocks, costs)
    found = estimate(runs, Aggregation(), None).means
    assert found[1] == 0
    assert np.exp(found[3]) == pytest.approx(0.25, rel=1e-3)


def test_where_runs_fail_by_chance_only_many_good_ones_earn_trust():
    """The first never fails, the second now and then, and the third has one better run."""
    configs, blocks = np.array([0, 1, 2] + [0, 1] * 39), np.array([0, 0, 0, *np.arange(2, 80) // 2])
    costs = np.array([1, 1, 0.95] + [1, 1, 1, 1, 1, math.inf] * 13)
    runs = runs_of([Config({"k": k}) for k in range(3)], configs, 0 * blocks, blocks, costs)
    found = estimate(runs, Aggregation(), None)
    assert found.upper_bounds.argmin() == 0
    assert found.errors[0] == pytest.approx(found.errors[1] / math.sqrt(40))
