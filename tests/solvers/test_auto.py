import numpy as np
import proofs
import pytest
from support import random_shop

import shoptune
from shoptune.solvers.algorithms import ALGORITHMS


@pytest.mark.parametrize(
    "instance", shoptune.load_instances("taillard")[:30:3], ids=lambda each: each.name
)
def test_it_reaches_and_proves_taillards_optima(instance):
    """It is the default solver, and stops at the proof."""
    result = shoptune.solve(instance)
    assert result.objectives["makespan"] == result.to_dict()["bound"] == instance.optimum
    assert (result.to_dict()["status"], result.evaluations < 50_000) == ("optimal", True)


@pytest.mark.parametrize("kind", proofs.KINDS)
def test_no_proof_is_false(kind):
    """Brute force or CP-SAT is the judge. `benchmarks/proofs.py` tries thousands more."""
    seeds = range(list(proofs.KINDS).index(kind), 80, len(proofs.KINDS))
    assert {proofs.check(seed) for seed in seeds} >= {(kind, False)}


@pytest.mark.parametrize(
    ("name", "optimum"), [("6x6:1:shortest=0.2", 1054), ("8x8:2:skew=0.9", 1080)]
)
def test_a_long_proof_agrees_with_cp_sat(name, optimum):
    """It takes many restarts. In 100 seconds CP-SAT reaches both values, and proves the second."""
    (instance,) = shoptune.load_instances(f"balanced:{name}")
    assert proofs.learnt_alone(instance.processing, seed=1) == (optimum, optimum)


def test_without_a_proof_it_spends_its_budget_and_gives_the_load_bound():
    """The turns are counted in evaluations, so the run can be repeated."""
    first, again = (shoptune.solve("balanced:7x7:1:shortest=0.4", evaluations=3001) for _ in "12")
    assert (first.details, first.evaluations) == ({"status": "feasible", "bound": 1000}, 3001)
    assert first.schedule == again.schedule


def test_clause_learning_finds_what_the_beam_search_misses():
    """A few long operations among tiny ones mislead the beam search."""
    both, beam = (
        shoptune.solve("balanced:10x10:2:skew=0.9", params=params, evaluations=10_000)
        for params in ({}, {"learning": 0})
    )
    assert both.objectives["makespan"] < beam.objectives["makespan"]


def test_the_clock_stops_clause_learning():
    """No restart would come by itself."""
    params = {"learning": 1, "restart": 10**9}
    result = shoptune.solve("balanced:8x8:1:shortest=0.5", params=params, seconds=0.3)
    assert (result.details["status"], result.seconds >= 0.3) == ("feasible", True)


def test_on_fuzzy_times_the_bound_is_the_optimum_of_the_expected_times():
    """The fuzzy optimum is proven only where it meets that."""
    statuses = set()
    for shop in shoptune.load_instances("palacios-2015:4x4:1-4"):
        crisp = shoptune.Instance(processing=shop.processing @ [0.25, 0.5, 0.25])
        least, best = (
            shoptune.solve(each, solver="exact").objectives["makespan"] for each in (crisp, shop)
        )
        details = shoptune.solve(shop, evaluations=5000).details
        assert details["bound"] == pytest.approx(least)
        assert details["status"] == ("optimal" if least == best else "feasible")
        statuses.add(details["status"])
    assert len(statuses) == 2


@pytest.mark.parametrize(
    ("times", "makespan", "bound"),
    [
        ([[0, 0], [0, 0]], 0, 0),
        ([[3, 0], [0, 4]], 4, 4),
        (np.eye(2)[..., None] * [[1, 2, 9], [3, 4, 5]], 5, 4),
    ],
)
def test_a_shop_without_rivals_has_nothing_to_learn(times, makespan, bound):
    result = shoptune.solve(shoptune.Instance(processing=times), evaluations=600)
    assert (result.objectives["makespan"], result.details["bound"]) == (makespan, bound)


@pytest.mark.parametrize("name", ["auto", "anneal"])
def test_its_defaults_are_the_result_of_its_calibration(name):
    """presets.json records that result."""
    assert ALGORITHMS[name].complete({}) == ALGORITHMS[name].complete({"preset": "tuned"})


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
    """Where its beam search does not apply, annealing does."""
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
        assert (first.details["bound"] or 0) <= first.objectives[objective]


@pytest.mark.parametrize(
    "name", [name for name in ALGORITHMS if name not in ("exact", "auto", "anneal")]
)
def test_each_papers_algorithm_has_a_tuned_preset(name):
    """A parameter that is given wins over it."""
    algorithm = ALGORITHMS[name]
    assert (
        algorithm.complete({"preset": "paper"})
        == algorithm.complete({})
        != algorithm.complete({"preset": "tuned"})
    )
    assert algorithm.complete({"preset": "tuned", "delta": 0.123})["delta"] == 0.123
