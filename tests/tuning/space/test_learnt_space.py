"""Spaces that are learnt from runs, set against the programs that asked for the values."""

import random

import pytest

from shoptune.tuning.space.learnt_space import LearntSpace
from shoptune.tuning.space.space import Config, Space
from shoptune.tuning.space.suggestions import (
    DRAW,
    Suggestion,
    as_run,
    made_up,
    numbers,
    stored_choices,
)


def nested(choose, number):
    if choose("model", ["linear", "net", None]) == "net":
        for layer in range(number("layers", "int", 1, 3)):
            if choose(f"norm {layer}", [True, False]):
                number(f"momentum.{layer}", "float", 0, 1)


def one_name_in_two_branches(choose, number):
    model = choose("model", ["svm", "tree", "ridge"])
    if model == "ridge" or (model == "svm" and choose("kernel", ["rbf", "poly"]) == "poly"):
        number("degree", "int", 2, 5)


def shares_of_a_whole(choose, number):
    first = number("first", "int", 0, 100)
    second = number("second", "int", 0, 100 - first)
    number("third", "int", 0, 100 - first - second)


def a_range_for_each_choice(choose, number):
    ends = {"sgd": (1e-3, 1), "adam": (1e-9, 1e-5), 3: (0.1, 0.2)}
    number("rate", "float", *ends[choose("optimiser", list(ends))], log=True)


def above_another(choose, number):
    number("high", "float", 2 * number("low", "float", -1, 1) + 0.5, 3)


def suggestions_of(program, config):
    asked = {}

    def answer(name, domain):
        asked[name] = Suggestion(made_up(name, domain, config), domain)
        return asked[name].value

    program(
        lambda name, choices: answer(name, stored_choices(name, choices)),
        lambda name, *range_, log=False: answer(name, numbers(name, *range_, log=log)),
    )
    return asked


def learnt_from(program, runs):
    learnt = LearntSpace(Space({}))
    for seed in range(1, runs + 1):
        config = Config({DRAW: seed})
        learnt.learn(config, suggestions_of(program, config), is_complete=True)
    return learnt


@pytest.mark.parametrize(
    "program",
    [nested, one_name_in_two_branches, shares_of_a_whole, a_range_for_each_choice, above_another],
)
def test_what_is_drawn_from_the_learnt_space_is_just_what_a_run_takes(program):
    space, rng = learnt_from(program, 150).space, random.Random(0)
    for config in (space.sample(rng) for _ in range(300)):
        assert as_run(config, suggestions_of(program, config)) == config


def test_a_range_that_follows_no_rule_is_the_widest_and_a_proposal_keeps_its_place():
    def program(choose, number):
        number("small", "int", 0, number("root", "int", 1, 5) ** 2)

    learnt, config = learnt_from(program, 50), Config({"root": 2, "small": 20})
    assert learnt.space.parameters["small"].range == (0, 25)
    learnt.learn(config, suggestions_of(program, config), is_complete=True)
    assert learnt.as_run(config) == config


def test_a_run_that_ended_early_switches_nothing_off():
    learnt, config = learnt_from(above_another, 10), Config({"low": 0.5, "high": 2.0})
    learnt.learn(config, {"low": suggestions_of(above_another, config)["low"]}, is_complete=False)
    assert learnt.space.parameters["high"].when is None
    assert learnt.as_run(config) == config
