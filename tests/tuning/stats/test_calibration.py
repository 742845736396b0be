"""A quick, seeded part of `benchmarks/verdict.py`. The margins allow for its fewer trials."""

import random

import pytest
from verdict_cells import Cell, cells, rates
from verdict_copies import DESIGNS, anova_rates, seedless_rates

TRIALS = 400
SAMPLE = random.Random(0).sample(cells([3, 5, 10, 30]), 16)


@pytest.mark.parametrize("cell", SAMPLE, ids=str)
def test_false_verdicts_are_rare_and_a_doubtful_interval_is_flagged(cell):
    found = rates(cell, TRIALS)
    assert max(found["false better"], found["false worse"], found["false winner"]) <= 0.05
    assert found["missed unwarned"] <= 0.09


@pytest.mark.parametrize("sign", ["minimised", "maximised"])
def test_noisy_scores_give_no_false_gain_and_lose_no_power(sign):
    found = rates(Cell(100, 1, "lognormal 0.5", 1000, sign, 0, "relative"), 1000, contenders=4)
    assert max(found["false better"], found["false worse"], found["false winner"]) <= 0.04
    assert found["missed"] <= 0.08
    assert found["found"] >= found["found by t"] - 0.05 > 0.5


@pytest.mark.parametrize("instances", [1, 3, 4])
def test_copies_of_a_run_give_no_false_verdict(instances):
    assert max(seedless_rates(instances, "relative", TRIALS).values()) <= 0.05


@pytest.mark.parametrize("design", DESIGNS)
def test_rows_that_are_one_configuration_give_no_false_effect(design):
    assert all(0.02 <= rate <= 0.085 for rate in anova_rates(design, TRIALS).values())
