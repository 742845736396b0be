"""Optuna's samplers in place of the portfolio."""

import importlib.util
import sys
from statistics import mean, median

import pytest
from support import FunctionRunner, space_of

from shoptune.tuning.errors import TuningError
from shoptune.tuning.evaluation.blocks import Blocks
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.search.propose.optuna_samplers import sampler_named, try_out
from shoptune.tuning.search.race.rounds import SearchSettings, start_search

SQUARE = space_of(**{name: {"type": "float", "range": [0, 1]} for name in "xy"})
# NSGA redraws one parameter of a child on average, which of two would be half.
CUBE = space_of(**{name: {"type": "float", "range": [0, 1]} for name in "abcdef"})
SMALL_POPULATION = {"population_size": 12}


class ReplayingRunner(FunctionRunner):
    """Gives back the decisions that it is handed, and records the others."""

    def __init__(self, cost, decisions=()):
        super().__init__(cost)
        self.waiting, self.decisions = list(decisions), []

    def decide(self, choose):
        self.decisions.append(self.waiting.pop(0) if self.waiting else choose())
        return self.decisions[-1]


def tried(runner, sampler, options=None, space=SQUARE, runs=250, seed=1):
    table = CostTable(runner)
    settings = SearchSettings(sampler=sampler, sampler_options=options)
    start_search(
        table, space, Blocks(["i"], 1, "test"), runs=runs, seed=seed, settings=settings
    ).finish()
    return list(table.costs)


def distance_to(corner):
    return lambda config, *_: 1 + mean(abs(value - corner) for value in config.values())


@pytest.mark.parametrize(
    ("sampler", "options"),
    [("tpe", None), ("cmaes", None), ("nsgaii", SMALL_POPULATION), ("nsgaiii", SMALL_POPULATION)],
)
@pytest.mark.parametrize("corner", [0.1, 0.9])
@pytest.mark.slow
def test_a_sampler_follows_the_results(sampler, options, corner):
    """Of random draws, half would be further than 0.4 from the best."""
    cost = distance_to(corner)
    latest = tried(FunctionRunner(cost), sampler, options, CUBE)[-36:]
    assert median(map(cost, latest)) - 1 < 0.3


def test_qmc_moves_on_through_its_sequence():
    """Its points fill every cell of a grid, which as many random ones hardly ever do."""
    configs = tried(FunctionRunner(distance_to(0)), "qmc")
    assert len({(int(8 * each["x"]), int(16 * each["y"])) for each in configs}) == 128
    assert not set(configs) & set(tried(FunctionRunner(distance_to(0)), "qmc", seed=2))


@pytest.mark.parametrize("sampler", ["portfolio", "cmaes", "nsgaii", "qmc", "tpe"])
@pytest.mark.slow
def test_a_resumed_search_goes_on_as_an_undisturbed_one(sampler):
    whole = ReplayingRunner(distance_to(0.1))
    expected = tried(whole, sampler, runs=150)
    assert tried(ReplayingRunner(whole.cost, whole.decisions[:5]), sampler, runs=150) == expected


@pytest.mark.parametrize(
    ("sampler", "options"),
    [("bruteforce", None), ("grid", {"search_space": {"n": [1, 2, 3, 4], "m": ["a", "b"]}})],
)
def test_a_sampler_that_runs_out_ends_the_search(sampler, options):
    space = space_of(["n == 1"], n={"type": "int", "range": [1, 4]}, m={"choices": ["a", "b"]})
    assert len(tried(FunctionRunner(lambda c, *_: c["n"]), sampler, options, space)) == 6


def test_what_cannot_propose_is_refused_by_name(monkeypatch):
    with pytest.raises(TuningError, match="not an Optuna sampler"):
        sampler_named("json:JSONDecoder", 1)
    with pytest.raises(TuningError, match="unknown sampler"):
        sampler_named("basega", 1)
    if importlib.util.find_spec("torch") is None:
        with pytest.raises(TuningError, match="needs the package torch"):
            sampler_named("gp", 1)
    monkeypatch.setitem(sys.modules, "cmaes", None)
    with pytest.raises(TuningError, match="pip install cmaes"):
        sampler_named("CmaEsSampler", 1)


@pytest.mark.parametrize(
    ("sampler", "options", "message"),
    [
        ("tpe", {"gamma": 0.2}, "not callable"),
        ("tpe", {"n_ei_candidates": 0}, "check sampler_options"),
        ("bruteforce", {}, "when asked for x"),
        ("grid", {"search_space": {"x": [0.5]}}, "when asked for y"),
    ],
)
def test_options_that_would_fail_later_fail_at_once(sampler, options, message):
    with pytest.raises(TuningError, match=message):
        try_out(SQUARE, sampler_named(sampler, 1, options))


def test_a_grid_lists_the_values_of_an_ordinal():
    space = space_of(n={"type": "ordinal", "choices": [1, 2, 4, 8, 16]})
    first = tried(FunctionRunner(lambda *_: 1), "grid", {"search_space": {"n": [1, 2]}}, space)[:2]
    assert {config["n"] for config in first} == {1, 2}
