"""Whole studies of a few dear runs."""

import math
import random
import re
from statistics import median

import pytest

from shoptune import Tuner

CUBE = {name: {"type": "float", "range": [0, 1]} for name in "xyz"}
SEARCH_ALONE = {"stages": ["search"]}


def bowl(params):
    return 1 + (params["x"] - 0.8) ** 2 + 3 * (params["y"] - 0.25) ** 2 + params["z"] / 10


def exact(trial):
    return bowl(trial.params)


def noisy(trial):
    return bowl(trial.params) * random.Random(f"{trial.params} {trial.seed}").uniform(0.98, 1.02)


def tuned(cost, parameters=CUBE, **options):
    """Return the result, and every trial with its cost."""
    tuner, told = Tuner(parameters, **options), []
    while trial := tuner.ask():
        told.append((trial, cost(trial)))
        tuner.tell(*told[-1])
    return tuner.result(), told


@pytest.mark.parametrize("runs", [4, 9, 25, 51])
@pytest.mark.parametrize("instances", [None, ["a", "b", "c"]])
@pytest.mark.parametrize("cost", [exact, noisy])
def test_the_whole_budget_is_spent(cost, instances, runs):
    """An exact cost is wanted on every instance, so fewer runs than instances may be left."""
    _, told = tuned(cost, runs=runs, instances=instances, changes=SEARCH_ALONE)
    spare = 2 if instances and cost is exact else 0
    assert runs - spare <= len(told) <= runs


def test_only_the_first_few_points_are_chosen_blindly():
    low, high = (
        {str(trial.params) for trial, _ in tuned(exact, runs=25, direction=direction)[1]}
        for direction in ("minimize", "maximize")
    )
    assert len(low & high) <= 8


def test_25_runs_come_ten_times_closer_than_as_many_random_ones():
    found = [
        tuned(exact, runs=25, seed=seed, changes=SEARCH_ALONE)[0].best_cost for seed in range(5)
    ]
    rng = random.Random(0)
    by_chance = [
        min(bowl({name: rng.random() for name in CUBE}) for _ in range(25)) for _ in range(200)
    ]
    assert median(found) - 1 < (median(by_chance) - 1) / 10


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
@pytest.mark.parametrize("declared", [True, False])
def test_with_exact_costs_the_best_is_the_best_seen(declared, direction):
    """The function is too rough for any model."""

    def rough(trial):
        return 2 + math.sin(1000 * trial.params["x"] + 3000 * trial.params["y"])

    changes = {"target.deterministic": declared}
    result, told = tuned(rough, runs=30, direction=direction, changes=changes)
    choose = min if direction == "minimize" else max
    trial, cost = choose(told, key=lambda each: each[1])
    assert (result.best, result.best_cost) == (trial.params, pytest.approx(cost))
    assert result.to_dict()["best_cost"] == result.best_cost
    [printed] = re.findall(r"Its mean cost .*?is (\d+(?:\.\d+)?)", result.summary())
    assert float(printed) == pytest.approx(cost, rel=1e-3)


@pytest.mark.parametrize(
    ("runs", "changes", "expected"),
    [
        (20, {}, 2 * 4),
        (25, {}, 2 * 6),
        (20, {"confirm.finalists": 4}, 5 * 4),
        (20, {"confirm.seeds": 8, "confirm.finalists": 1}, 2 * 16),
        (20, {"instances.test": ["c", "d"], "confirm.finalists": 1}, 2 * 30),
    ],
)
def test_confirm_takes_half_the_budget_unless_the_study_asks_for_more(runs, changes, expected):
    """It runs the defaults and each finalist equally often on both instances."""
    instances = {"train": ["a", "b"]}
    result, _ = tuned(noisy, runs=runs, changes={"instances": instances} | changes)
    made = result.frame().stage.value_counts()
    assert made["search"] == runs
    assert made["confirm"] == expected


def test_the_first_point_is_the_middle_of_the_ranges():
    parameters = CUBE | {"rate": {"type": "float", "range": [0.001, 10], "log": True}}
    first = Tuner(parameters, runs=25).ask()
    assert first.params == {"x": 0.5, "y": 0.5, "z": 0.5, "rate": pytest.approx(0.1)}
