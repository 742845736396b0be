from functools import cache
from itertools import permutations

import numpy as np
import pytest
from support import FEATURES, random_shop

import shoptune
from shoptune import Instance
from shoptune.solvers.decoding import new_run, schedule_of
from shoptune.solvers.rules import goal_distance, verdict
from shoptune.solvers.task import Task

REGULAR = [
    "makespan",
    "mean_completion",
    "weighted_completion",
    "mean_tardiness",
    "weighted_tardiness",
]
PAIR = ["weighted_tardiness", "mean_completion"]


@cache
def brute_force(seed, *features):
    """Return an instance of six operations, and the objective values of all 720 orders."""
    instance = random_shop(
        seed, jobs=3, machines=2, features={"due", "weights", "costs", *features}
    )
    run = new_run(instance, Task(solver="pso"), {"decoder": "anticipatory", "delta": 0}, 0)
    return instance, [
        schedule_of(instance, run, np.array(o)).objectives for o in permutations(range(6))
    ]


def exact(instance, **options):
    result = shoptune.solve(instance, solver="exact", **options)
    assert result.details["status"].startswith("optimal")
    return result


@pytest.mark.parametrize(
    "features",
    [
        (),
        ("zeros",),
        ("fractions",),
        ("fuzzy",),
        ("setups",),
        ("parallel",),
        ("fuzzy", "setups", "zeros"),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_it_equals_brute_force_on_regular_objectives(seed, features):
    """Its bound is the optimum too."""
    instance, every = brute_force(seed, *features)
    for name in REGULAR + ["setup_cost"] * ("parallel" not in features):
        result, best = exact(instance, objective=name), min(values[name] for values in every)
        assert result.objectives[name] == pytest.approx(best, abs=1e-3)
        assert result.details["bound"] == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_with_every_feature_it_is_a_bound_for_all_orders(seed):
    """It may choose any parallel machine, and for earliness it may wait."""
    instance, every = brute_force(seed, *FEATURES)
    for name in ["makespan", "setup_cost", "earliness_tardiness", "spread", "modal_makespan"]:
        assert (
            exact(instance, objective=name).objectives[name] <= min(v[name] for v in every) + 1e-3
        )


def test_waiting_lowers_earliness():
    """No decoder waits, so the exact value lies below the heuristics' best."""
    instance = Instance(processing=[[2], [3]], due=[10, 20])
    assert exact(instance, objective="earliness_tardiness").objectives["earliness_tardiness"] == 0
    found = shoptune.solve(instance, solver="pso", objective="earliness_tardiness", evaluations=99)
    assert found.objectives["earliness_tardiness"] == 5 + 17


@pytest.mark.parametrize(
    "instance", shoptune.load_instances("taillard")[:20], ids=lambda each: each.name
)
def test_it_proves_taillards_small_optima(instance):
    """All of 4x4 and 5x5."""
    result = exact(instance)
    assert result.objectives["makespan"] == result.details["bound"] == instance.optimum


@pytest.mark.parametrize("rule", ["max-min", "lh", "mw", "th", "lexicographic"])
def test_rules_equal_brute_force(rule):
    """The payoff table or the goals come from exact runs too."""
    for seed in range(5):
        instance, every = brute_force(seed, "setups")
        result = exact(instance, objective=PAIR, rule=rule, gamma=0.7)
        points = {
            key: result.details[key] for key in ("goals", "ideal", "nadir") if key in result.details
        }
        assert points.get("ideal", points.get("goals")) == pytest.approx(
            [min(v[n] for v in every) for n in PAIR]
        )
        task = Task(solver="exact", objective=PAIR, rule=rule, gamma=0.7, **points)
        if rule == "lexicographic":
            assert result.details["goal_distance"] == pytest.approx(
                min(goal_distance(task, v) for v in every)
            )
        else:
            best = max(verdict(task, values)["satisfaction"] for values in every)
            assert result.details["satisfaction"] == pytest.approx(best, abs=1e-5)


def test_the_th_sweep_is_optimal_at_every_setting():
    """That includes the values of γ that it settles without solving, and its front is efficient."""
    instance, every = brute_force(2, "setups")
    names = ["weighted_completion", "setup_cost"]
    result = exact(instance, objective=names)
    assert len(result.details["sweep"]) == 3 * 11
    assert len(result.front) >= 3
    distinct = [
        dict(zip(names, v, strict=True)) for v in {tuple(v[n] for n in names) for v in every}
    ]
    for row in result.details["sweep"]:
        points = {key: result.details[key] for key in ("ideal", "nadir")}
        task = Task(
            solver="exact",
            objective=names,
            rule="th",
            gamma=row["gamma"],
            weights=row["weights"],
            **points,
        )
        assert row["satisfaction"] == pytest.approx(
            max(verdict(task, v)["satisfaction"] for v in distinct), abs=1e-5
        )
    for point in result.front:
        assert not any(all(v[n] < point[n] - 1e-9 for n in names) for v in distinct)


@pytest.mark.parametrize("seed", range(3))
def test_the_three_goals_of_jafari_2012(seed):
    """Two of them pull one quantity both ways, so λ cannot pass 0.5; each maximum is bounded."""
    instance, every = brute_force(seed, "fuzzy")
    names = ["modal_makespan", "wide_spread", "spread"]
    result = exact(instance, objective=names, rule="max-min")
    spreads = [values["spread"] for values in every]
    assert (
        result.details["ideal"][1:]
        == result.details["nadir"][:0:-1]
        == [max(spreads), min(spreads)]
    )
    points = {key: result.details[key] for key in ("ideal", "nadir")}
    task = Task(solver="exact", objective=names, rule="max-min", **points)
    assert result.details["lambda"] == pytest.approx(
        max(verdict(task, v)["lambda"] for v in every), abs=1e-5
    )
    assert result.details["lambda"] <= 0.5


def test_at_its_time_limit_it_gives_a_schedule_and_says_that_it_is_unproven():
    """Even when the solver has found nothing yet."""
    for seconds in (1e-4, 0.5):
        result = shoptune.solve(
            "tai_10x10_1", solver="exact", objective="mean_completion", seconds=seconds
        )
        assert result.details["status"] == "feasible"
        assert (result.details["bound"] or 0) < result.objectives["mean_completion"]


def test_tiny_times_are_not_taken_for_zero():
    """The optimum of the whole times is 12, the load of the first machine."""
    times = np.array([[3, 1, 4], [2, 5, 1], [7, 2, 2]]) * 1e-13
    result = exact(Instance(processing=times))
    assert result.objectives["makespan"] == pytest.approx(12e-13, rel=1e-6, abs=0)
    assert 11.99e-13 < result.details["bound"] <= 12e-13
    assert exact(Instance(processing=[[1e-305]])).objectives["makespan"] == 1e-305


@pytest.mark.parametrize("objective", REGULAR)
def test_a_bound_allows_for_the_rounding_of_times_and_weights(objective):
    """No schedule is below it, so neither is the one that was found. It gives away little."""
    for seed in range(8):
        rng = np.random.default_rng(seed)
        shop = Instance(
            processing=rng.random((3, 2)) * 10.0**seed,
            due=rng.random(3),
            tardiness_weights=rng.random(3),
            completion_weights=rng.random(3),
        )
        result = exact(shop, objective=objective)
        value = result.objectives[objective]
        assert value - 0.01 * shop.processing.sum() < result.details["bound"] <= value
