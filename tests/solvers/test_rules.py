import numpy as np
import pytest
from scipy.optimize import linprog

import shoptune
from shoptune import Instance
from shoptune.solvers import fronts
from shoptune.solvers.kernels.scores import precedes, score
from shoptune.solvers.references import payoff_points, seraj_nadir
from shoptune.solvers.rules import aim_of, goal_distance, verdict
from shoptune.solvers.task import Task

NAMES = ["mean_tardiness", "mean_completion"]


def task(rule, **more):
    points = (
        {} if rule in ("lexicographic", "priority") else {"ideal": [0, 100], "nadir": [10, 300]}
    )
    return Task(solver="tabu", objective=NAMES, rule=rule, **points | more)


def judged(task, *values):
    return verdict(task, dict(zip(NAMES, values, strict=True)))


def better(task, first, second):
    scores = np.zeros((2, 4))
    for row, values in zip(scores, (first, second), strict=True):
        score(aim_of(task), np.array(values, float), row)
    return precedes(*scores)


@pytest.mark.parametrize(
    ("rule", "settings", "value"),
    [
        ("max-min", {}, 0.4),
        ("lh", {}, 0.4 + 0.01 * 0.65),
        ("lh", {"augmentation": 0.5, "weights": [3, 1]}, 0.4 + 0.5 * 0.525),
        ("th", {"gamma": 0.2, "weights": [0.7, 0.3]}, 0.2 * 0.4 + 0.8 * 0.55),
    ],
)
def test_fuzzy_rules(rule, settings, value):
    """The memberships here are 0.4 and 0.9."""
    assert judged(task(rule, **settings), 6, 120) == pytest.approx(
        {"lambda": 0.4, "satisfaction": value}
    )


@pytest.mark.parametrize("gamma", [0, 0.3, 0.5, 0.8, 1])
def test_mw_equals_its_linear_programme(gamma):
    """It maximises γλ + (1 - γ) Σ θ λ_k subject to λ + λ_k ≤ μ_k."""
    best = -linprog(
        [-gamma, -(1 - gamma) * 0.7, -(1 - gamma) * 0.3], [[1, 1, 0], [1, 0, 1]], [0.4, 0.9]
    ).fun
    found = judged(task("mw", gamma=gamma, weights=[0.7, 0.3]), 6, 120)
    assert found["satisfaction"] == pytest.approx(best)


def test_the_plateau_is_reported_flat_but_searched_downhill():
    """Beyond the nadir λ is 0, and the unclamped value breaks the tie."""
    rule = task("max-min")
    assert judged(rule, 50, 100)["lambda"] == judged(rule, 20, 290)["lambda"] == 0
    assert better(rule, (20, 290), (50, 100))


def test_where_ideal_and_nadir_coincide_membership_is_all_or_nothing():
    """It is 1 at or below them."""
    rule = task("max-min", ideal=[5, 100], nadir=[5, 300])
    assert [judged(rule, tardiness, 100)["lambda"] for tardiness in (4, 5, 5.1)] == [1, 1, 0]


def test_lexicographic_goals():
    """Only the excess over a goal counts, and the first goal comes first."""
    rule = task("lexicographic", goals=[5, 100])
    assert better(rule, (5, 110), (0, 120))
    assert better(rule, (6, 900), (7, 100))
    distances = [
        goal_distance(rule, dict(zip(NAMES, v, strict=True))) for v in [(5, 90), (1, 125), (10, 0)]
    ]
    assert distances == pytest.approx([0, 0.2, 1.5])


def test_ideal_points_from_a_payoff_table_and_by_serajs_rule():
    """A run that is best in nothing is no row of the table."""
    runs = [
        dict(zip(NAMES, values, strict=True)) for values in [(2, 150), (2, 140), (9, 900), (6, 120)]
    ]
    assert payoff_points(task("priority"), runs) == {"ideal": [2, 120], "nadir": [6, 140]}
    small, large = (Instance(processing=np.ones(size)) for size in [(6, 2), (10, 6)])
    assert seraj_nadir(task("priority", tardiness_factor=3), small, [5, 119.5]) == [29, 358.5]
    assert seraj_nadir(task("priority", tardiness_factor=1), large, [0, 300]) == [16, 1200]


def test_given_ideal_points_need_no_runs_under_serajs_rule():
    """The nadir follows from the instance's size."""
    options = {"rule": "lh", "ideal": [10, 100], "ideal_rule": "seraj", "evaluations": 50}
    result = shoptune.solve("seraj-2009:5x3:1", solver="tabu", objective=NAMES, **options)
    assert result.details["nadir"] == [42, 300]


def test_measures_of_fronts():
    """Each is worked out by hand."""
    front, rival = np.array([[0, 1], [0.6, 0.2], [0.9, -0.2]]), np.array([[0, 1], [0.5, 0.1]])
    assert fronts.hypervolume(rival) == pytest.approx((0.5 * 0.1 + 0.6 * 1.0) / 1.21)
    assert fronts.igd_plus(front, rival) == pytest.approx(0.02**0.5 / 2)
    assert fronts.diversity(front) == pytest.approx(1.5)
    assert fronts.spacing(front) == pytest.approx(0.25 / 0.75)
    assert fronts.quality([front, rival]) == [2, 2]
