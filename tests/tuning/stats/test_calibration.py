"""A quick, seeded part of `benchmarks/verdict.py`. The margins allow for its fewer trials."""

import random

import pytest
from verdict_cells import Cell, cells, rates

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
