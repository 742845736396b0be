"""Optuna's samplers in place of the portfolio."""

import importlib.util
import sys
from statistics import mean, median

import optuna
import pytest
from searching import search_of
from simulated_cluster import outcome_of, race_step
from support import space_of

from shoptune.tuning.core.history import History
from shoptune.tuning.core.scheduler import Scheduler
from shoptune.tuning.core.strategy import Room
from shoptune.tuning.errors import TuningError
from shoptune.tuning.evaluation.blocks import Blocks
from shoptune.tuning.search.propose.optuna_samplers import sampler_named, try_out

SQUARE = space_of(**{name: {"type": "float", "range": [0, 1]} for name in "xy"})
# NSGA redraws one parameter of a child on average, which of two would be half.
CUBE = space_of(**{name: {"type": "float", "range": [0, 1]} for name in "abcdef"})
SMALL_POPULATION = {"population_size": 12}


BLOCKS = Blocks(["i"], 1, "test")


class Counting(optuna.samplers.RandomSampler):
    """Hands out 0.001, 0.002 and so on."""

    count = 0

    def sample_independent(self, *_):
        self.count += 1
        return self.count / 1000


def tried(cost, sampler, options=None, space=SQUARE, runs=250, seed=1):
    settings = {"sampler": sampler, "sampler_options": options}
    return list(search_of(cost, space, BLOCKS, runs=runs, seed=seed, **settings).table.costs)


def distance_to(corner):
    return lambda config, *_: 1 + mean(abs(value - corner) for value in config.values())


@pytest.mark.parametrize(
    ("sampler", "options"),
    [("tpe", None), ("cmaes", None), ("nsgaii", SMALL_POPULATION), ("nsgaiii", SMALL_POPULATION)],
)
@pytest.mark.parametrize("corner", [0.1, 0.9])
def test_a_sampler_follows_the_results(sampler, options, corner):
    """Of random draws, half would be further than 0.4 from the best."""
    cost = distance_to(corner)
    latest = tried(cost, sampler, options, CUBE)[-36:]
    assert median(map(cost, latest)) - 1 < 0.3


def test_qmc_moves_on_through_its_sequence():
    """Its points fill every cell of a grid, which as many random ones hardly ever do."""
    configs = tried(distance_to(0), "qmc")
    assert len({(int(8 * each["x"]), int(16 * each["y"])) for each in configs}) == 128
    assert not set(configs) & set(tried(distance_to(0), "qmc", seed=2))


@pytest.mark.parametrize("sampler", ["portfolio", "cmaes", "nsgaii", "qmc", "tpe"])
def test_a_search_that_is_resumed_for_every_batch_goes_as_an_undisturbed_one(sampler):
    cost, history = distance_to(0.1), History()
    while not history.steps:
        scheduler = Scheduler([race_step(SQUARE, BLOCKS, runs=110, sampler=sampler)], history)
        scheduler.tell([(t, outcome_of(cost(t.config))) for t in scheduler.ask(Room())])
    assert list(history.steps[0].output.table.costs) == tried(cost, sampler, runs=110)


def test_a_sampler_of_another_package_keeps_what_it_holds_itself():
    made = tried(distance_to(0), f"{Counting.__module__}:Counting", runs=60)
    assert len({config["x"] for config in made}) == len(made) > 30
    assert all(1000 * config["x"] == pytest.approx(round(1000 * config["x"])) for config in made)


@pytest.mark.parametrize(
    ("sampler", "options"),
    [("bruteforce", None), ("grid", {"search_space": {"n": [1, 2, 3, 4], "m": ["a", "b"]}})],
)
def test_a_sampler_that_runs_out_ends_the_search(sampler, options):
    space = space_of(["n == 1"], n={"type": "int", "range": [1, 4]}, m={"choices": ["a", "b"]})
    assert len(tried(lambda c, *_: c["n"], sampler, options, space)) == 6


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
    first = tried(lambda *_: 1, "grid", {"search_space": {"n": [1, 2]}}, space)[:2]
    assert {config["n"] for config in first} == {1, 2}
