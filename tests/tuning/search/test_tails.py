"""The search pursues the study's aggregation, also where the usual cost misleads."""

import math

import pytest
from searching import search_of
from tail_scenarios import RISKS, SPACE, winner

from shoptune.tuning.evaluation.aggregation import Aggregation
from shoptune.tuning.evaluation.blocks import Block, Blocks
from shoptune.tuning.evaluation.cost_table import Costs
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.losses import losses

RARE, _, ON_INSTANCES, TIMEOUTS, WORTH_IT = RISKS


@pytest.mark.parametrize(
    ("risk", "aggregate", "capping", "mode"),
    [
        (RARE, "mean", False, "steady"),
        (RARE, "relative", False, "risky"),
        (ON_INSTANCES, "mean", False, "steady"),
        (TIMEOUTS, "mean", True, "steady"),
        (WORTH_IT, "mean", True, "risky"),
    ],
)
def test_a_quick_mode_that_is_sometimes_terrible_wins_only_if_the_aggregation_says_so(
    risk, aggregate, capping, mode
):
    """One search in twenty sees too few of the terrible runs, so the majority of three decides."""
    found = (winner(risk, aggregate, 800, seed, capping=capping)["mode"] for seed in (1, 2, 3))
    first, second = next(found), next(found)
    assert (first if first == second else next(found)) == mode


@pytest.mark.parametrize(("aggregate", "mode"), [("mean", "steady"), ("relative", "risky")])
def test_under_the_mean_large_instances_count_for_more(aggregate, mode):
    def cost(config, instance, rng):
        steady, risky = (1000, 1400) if instance == "large" else (1, 0.4)
        return (steady if config["mode"] == "steady" else risky) * rng.lognormvariate(0, 0.05)

    blocks = Blocks(["a", "b", "c", "large"], 1, "search")
    found = search_of(cost, SPACE, blocks, runs=400, aggregation=Aggregation(aggregate=aggregate))
    assert found.ranking[0]["mode"] == mode


def test_a_capped_run_counts_as_more_than_its_bound():
    """It ends as the most similar configuration did that went on, here with a timeout."""
    quick, capped, alike = (
        SPACE.complete(values)
        for values in ({}, {"mode": "risky", "x": 0.1}, {"mode": "risky", "x": 0.2})
    )
    aggregation, encoder = Aggregation(aggregate="mean", limit=10), UnitCubeEncoder(SPACE)
    by_block = {Block("a", 1): {quick: 1.0, capped: 2.0}}
    known = Costs(by_block, capped={(capped, Block("a", 1))})
    assert losses(known, aggregation, encoder).exact.tolist() == [0, 3]
    by_block[Block("a", 2)] = {quick: 1.0, alike: math.inf}
    assert losses(known, aggregation, encoder).exact.tolist() == [0, 99, 0, 99]
