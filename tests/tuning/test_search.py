import math
from collections import Counter

import pytest
from support import FunctionRunner, space_of

from shoptune.tuning.blocks import Block, Blocks
from shoptune.tuning.evidence import Evidence
from shoptune.tuning.ratings import rate
from shoptune.tuning.search import search

SPACE = space_of(
    x={"type": "float", "range": [0, 1]},
    n={"type": "int", "range": [1, 1000], "log": True},
    mode={"choices": ["a", "b", "c"]},
)


def distance(config):
    return (
        (config["x"] - 0.8) ** 2
        + (math.log10(config["n"] / 30) / 3) ** 2
        + (config["mode"] != "c") / 5
    )


def searched(cost, space=SPACE, runs=500, seed=1, deterministic=False):
    runner = FunctionRunner(cost)
    blocks = Blocks(["1", "30", "1000"], seed, "test", deterministic)
    return search(Evidence(runner), space, blocks, runs=runs, width=12, seed=seed), runner.trials


@pytest.mark.parametrize("offset", [1, -0.1, -5])
def test_it_gets_close_to_a_planted_optimum_by_racing(offset):
    """Most configurations stop after two runs, the winner has many, and nothing runs twice."""
    ranking, trials = searched(
        lambda c, size, rng: int(size) * (offset + distance(c) + rng.gauss(0, 0.02))
    )
    assert distance(ranking[0]) < 0.015
    runs = Counter(config for config, _ in trials)
    assert sorted(runs.values())[len(runs) // 2] == 2
    assert runs[ranking[0]] >= 10
    assert 480 <= len(trials) == len(set(trials)) <= 500


def test_it_steers_clear_of_a_crashing_region():
    """Failures count as the worst, so proposals move away from them."""
    ranking, trials = searched(lambda c, _, rng: None if c["x"] > 0.5 else 1 + distance(c))
    assert 0.4 < ranking[0]["x"] <= 0.5
    assert sum(config["x"] > 0.5 for config, _ in trials) < 0.4 * len(trials)


@pytest.mark.parametrize("runs", [4, 5, 9, 30])
def test_a_tiny_budget_is_kept(runs):
    """There is still an answer."""
    ranking, trials = searched(lambda c, *_: distance(c), runs=runs)
    assert len(trials) <= runs
    assert ranking[0] in {config for config, _ in trials}


def test_a_small_deterministic_problem_ends_early():
    """No configuration is repeated on an instance."""
    space = space_of(k={"type": "int", "range": [1, 4]})
    ranking, trials = searched(lambda c, *_: abs(c["k"] - 3), space, deterministic=True)
    assert ranking[0] == {"k": 3}
    assert len(trials) == len({(config, block.instance) for config, block in trials}) <= 12


def test_ratings_compare_on_shared_blocks_only():
    """B is worse than A where both ran, although its one run costs less than A's mean."""
    easy, hard = Block("i", 1), Block("i", 2)
    ratings = rate({"A": {easy: 10, hard: 100}, "B": {easy: 12}})
    assert ratings["A"].value < ratings["B"].value
