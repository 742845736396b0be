"""A search finds out that its target ignores the seed, and then stops repeating runs."""

import random
from collections import Counter

import pytest
from searching import search_of
from support import space_of

from shoptune.tuning.evaluation.blocks import Blocks
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.evaluation.repeats import repeats_needed
from shoptune.tuning.space.space import Config

X = {"type": "float", "range": [0, 1]}


def searched(cost, space, runs, instances=("a",), starts=()):
    found = search_of(cost, space, Blocks(instances, 1, "test"), runs=runs, starts=starts)
    made = Counter((trial.config, trial.block.instance) for trial in found.trials)
    return found.ranking[0], found.table, made.total() - len(made), made.total()


def rough(config, instance, _rng):
    return 1 + (config["x"] - 0.3) ** 2 + random.Random(f"{config}{instance}").random() / 10


@pytest.mark.parametrize("instances", [["a"], ["a", "b", "c"]])
def test_few_runs_are_repeats_and_none_is_beyond_the_budget(instances):
    _, table, repeats, runs = searched(rough, space_of(x=X, y=X), 300, instances)
    assert table.seeds_merged
    assert repeats <= repeats_needed(300) + 20
    assert 250 <= runs <= 300


def test_the_best_is_the_best_seen():
    best, table, _, _ = searched(rough, space_of(x=X, y=X), 60)
    assert rough(best, "a", None) == min(rough(config, "a", None) for config in table.costs)


def test_a_small_space_leaves_the_budget_unspent():
    best, _, _, runs = searched(lambda c, *_: c["n"], space_of(n={"choices": [3, 1, 2]}), 400)
    assert (best["n"], runs <= 3 + repeats_needed(400)) == (1, True)


def test_a_leader_that_does_use_its_seed_brings_back_the_repeats(monkeypatch):
    """The first hundred configurations ignore it, and all later ones use it."""
    states, numbers = [], {}
    merge = CostTable.merge_seeds
    monkeypatch.setattr(CostTable, "merge_seeds", lambda t, on: (states.append(on), merge(t, on)))

    def cost(config, _instance, rng):
        distance = sum((value - 0.3) ** 2 for value in config.values())
        is_late = numbers.setdefault(config, len(numbers)) >= 100
        return 1 + distance + is_late * rng.random() / 1e6

    space = space_of(**dict.fromkeys("abcde", X))
    best, table, _, _ = searched(cost, space, 300, starts=[Config(dict.fromkeys("abcde", 0.9))])
    assert (any(states), table.seeds_merged) == (True, False)
    assert len(table.costs[best]) >= 10


def test_a_noisy_target_is_never_taken_for_seedless_although_its_costs_often_tie():
    for chance in (0.7, 0.9):
        table = searched(lambda c, _, rng, p=chance: 1 + (rng.random() > p), space_of(x=X), 200)[1]
        assert not table.seeds_merged


def test_a_first_repeat_that_agrees_by_chance_is_not_the_last_word():
    """The start is far the best and stays the leader, and only its first two runs agree."""
    start, runs = Config({"x": 0.123}), []

    def cost(config, _instance, _rng):
        runs.append(config)
        return 2 + config["x"] if config != start else 1 + (runs.count(start) > 2) / 10

    table = searched(cost, space_of(x=X), 30, starts=[start])[1]
    assert not table.seeds_merged


def test_a_search_of_few_runs_spends_few_on_finding_out():
    _, table, repeats, _ = searched(rough, space_of(x=X, y=X), 25)
    assert (table.seeds_merged, repeats) == (True, 2)


def test_a_small_space_is_not_given_up_on_the_repeats_of_those_that_lose():
    """Only the winner uses its seed, and only in its seventh run."""
    runs = []

    def cost(config, _instance, _rng):
        runs.append(config["n"])
        return config["n"] + (config["n"] == 1 and runs.count(1) == 7) / 10

    best, table, _, _ = searched(cost, space_of(n={"choices": [3, 1, 2]}), 60)
    assert (best["n"], table.seeds_merged) == (1, False)
