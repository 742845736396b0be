import pytest
from support import random_shop

import shoptune
from shoptune.solvers.algorithms import ALGORITHMS


@pytest.mark.parametrize(
    "instance", shoptune.load_instances("taillard")[:30:3], ids=lambda each: each.name
)
def test_it_reaches_taillards_optima(instance):
    """It is the default solver."""
    assert shoptune.solve(instance, evaluations=20_000).objectives["makespan"] == instance.optimum


def test_its_defaults_are_the_result_of_its_calibration():
    """`benchmarks/presets.py --write` records that result."""
    assert ALGORITHMS["auto"].complete({}) == ALGORITHMS["auto"].complete({"preset": "tuned"})


def test_it_stops_at_the_load_bound():
    """No schedule can be shorter, so the rest of the budget is saved."""
    result = shoptune.solve("seraj-2009:20x20:1", evaluations=10**9)
    assert (
        result.objectives["makespan"] == shoptune.load_instances("seraj-2009:20x20:1")[0].load_bound
    )
    assert result.evaluations < 10**6


def test_it_equals_the_exact_solver_on_small_crisp_and_fuzzy_instances():
    """Zero and fractional times included."""
    for seed in range(12):
        instance = random_shop(
            seed,
            jobs=3,
            machines=3,
            features={"zeros", "fractions", "fuzzy"} - {["fuzzy", "zeros", "fractions"][seed % 3]},
        )
        best = shoptune.solve(instance, solver="exact").objectives["makespan"]
        assert shoptune.solve(instance, evaluations=5000).objectives["makespan"] == pytest.approx(
            best, abs=1e-2
        )


def test_it_takes_any_instance_objective_and_budget():
    """Where its beam search does not apply, the tuned swarm stands in."""
    for seed in range(60):
        budget, objective = (
            [1, 7, 500][seed % 3],
            "mean_completion" if seed % 4 == 0 else "makespan",
        )
        first, again = (
            shoptune.solve(random_shop(seed), objective=objective, evaluations=budget) for _ in "12"
        )
        assert first.evaluations <= budget
        assert first.schedule == again.schedule


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if name not in ("exact", "auto")])
def test_each_papers_algorithm_has_a_tuned_preset(name):
    """A parameter that is given wins over it."""
    algorithm = ALGORITHMS[name]
    assert (
        algorithm.complete({"preset": "paper"})
        == algorithm.complete({})
        != algorithm.complete({"preset": "tuned"})
    )
    assert algorithm.complete({"preset": "tuned", "delta": 0.123})["delta"] == 0.123
