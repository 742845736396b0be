"""`anneal`, which `auto` runs for all but the plain makespan. CP-SAT is the judge."""

from dataclasses import replace

import numpy as np
import pytest
from support import FEATURES, random_shop

import shoptune
from shoptune.solvers import fronts
from shoptune.solvers.objectives import OBJECTIVES

LINEAR = [name for name in OBJECTIVES if "agreement" not in name]


def small_shop(seed, objective):
    """Fuzzy earliness is left out, as `exact` may time each point apart."""
    rng = np.random.default_rng(seed)
    features = {each for each in FEATURES if each != "fractions" and rng.random() < 0.5}
    features |= {{"setup_cost": "costs"}.get(need := OBJECTIVES[objective].needs, need)}
    features -= {"fuzzy"} if objective == "earliness_tardiness" else set()
    jobs = 3 if objective == "wide_spread" else 3 + seed % 2  # whose proofs are slow
    return random_shop(seed, jobs=jobs, machines=2, features=features)


@pytest.mark.parametrize("objective", LINEAR)
def test_it_finds_the_optimum_and_its_bound_holds(objective):
    for seed in range(6):
        shop, sign = small_shop(seed, objective), OBJECTIVES[objective].sign
        exact = shoptune.solve(shop, solver="exact", objective=objective)
        ours = shoptune.solve(shop, solver="anneal", objective=objective, evaluations=30_000)
        assert exact.details["status"] == "optimal"
        assert ours.objectives[objective] == pytest.approx(exact.objectives[objective]), seed
        assert sign * ours.details["bound"] <= sign * exact.objectives[objective] + 1e-9


def test_any_objectives_go_with_any_shop_rule_and_budget():
    """`solve` checks each schedule. A run repeats, and stops early only with a proof."""
    for seed in range(120):
        shop, rng = random_shop(seed), np.random.default_rng(seed)
        names = [name for name, each in OBJECTIVES.items() if each.applies_to(shop)]
        objective = list(rng.choice(names, 1 + seed % 3, replace=False))
        rule = rng.choice(["priority", "pareto", "lexicographic", "th"]) if seed % 3 else None
        budget = int(rng.choice([1, 2, 13, 900]))
        task = {"objective": objective, "rule": rule, "evaluations": budget, "solver": "anneal"}
        estimates = {"reference_runs": 1, "reference_evaluations": 50}
        first, again = (shoptune.solve(shop, **task, **estimates) for _ in "12")
        assert first.schedule == again.schedule
        assert first.evaluations <= budget
        assert first.evaluations == budget or first.details["status"] == "optimal", seed


@pytest.mark.parametrize("other", ["makespan", "mean_completion", "weighted_completion"])
def test_idle_time_gives_way_to_another_objective(other):
    for seed in range(6):
        shop = small_shop(seed, "earliness_tardiness")
        shop = replace(shop, due=shop.due * 3)
        for objective in ([other, "earliness_tardiness"], ["earliness_tardiness", other]):
            task = {"objective": objective, "rule": "priority"}
            exact = shoptune.solve(shop, solver="exact", **task).objectives
            ours = shoptune.solve(shop, solver="anneal", **task).objectives
            assert [ours[k] for k in objective] == pytest.approx([exact[k] for k in objective])


def test_the_front_has_every_amount_of_idle_time():
    """With the makespan m, one job ends then, and the other as near to its date as it can."""
    shop = shoptune.Instance(processing=[[2], [3]], due=[10, 20])
    task = {"objective": "makespan,earliness_tardiness", "evaluations": 20_000}
    front = shoptune.solve(shop, rule="pareto", **task).front
    least = {m: min(20 - m + max(13 - m, 0), abs(10 - m) + 22 - m) for m in range(5, 21)}
    assert {each["makespan"]: each["earliness_tardiness"] for each in front} == least
    met = shoptune.solve(shop, goals=[15, 0], **task).objectives
    assert (met["makespan"], met["earliness_tardiness"]) == (15, 5)


def test_a_job_waits_for_its_due_date():
    shop = shoptune.Instance(processing=[[3, 4], [2, 5]], due=[50, 20])
    result = shoptune.solve(shop, objective="earliness_tardiness")
    assert (result.objectives["earliness_tardiness"], result.details["status"]) == (0, "optimal")


def test_one_job_is_made_late_so_that_two_are_less_early():
    shop = shoptune.Instance(processing=[[10], [10], [10]], due=[100, 100, 100])
    assert (
        shoptune.solve(shop, objective="earliness_tardiness").objectives["earliness_tardiness"]
        == 20
    )


@pytest.mark.parametrize(
    "rule",
    [
        {"rule": "priority"},
        {"goals": [60, 0]},
        {"rule": "lh", "ideal": [0, 60], "nadir": [150, 200]},
        {"rule": "max-min", "ideal": [0, 60], "nadir": [150, 200]},
    ],
    ids=str,
)
def test_it_pursues_a_rule_as_far_as_exact_does(rule):
    task = {"objective": ["mean_tardiness", "mean_completion"], **rule}
    for shop in shoptune.load_instances("seraj-2009:4x3:1-3"):
        ours, exact = (
            shoptune.solve(shop, **task),
            shoptune.solve(shop, solver="exact", **{"rule": "lexicographic"} | task),
        )
        if "ideal" in rule:
            assert ours.details["satisfaction"] == pytest.approx(
                exact.details["satisfaction"], abs=1e-4
            )
        else:
            assert [ours.objectives[k] for k in task["objective"]] == pytest.approx(
                [exact.objectives[k] for k in task["objective"]]
            )


def test_its_front_covers_more_than_that_of_tuned_nsga2():
    task = {"objective": "makespan,earliness_tardiness,setup_cost", "rule": "pareto"}
    found = [
        shoptune.solve(
            "amiri-2012:8x5:1",
            solver=solver,
            params={"preset": "tuned"},
            evaluations=30_000,
            **task,
        )
        for solver in ("auto", "nsga2")
    ]
    ours, theirs = (np.array([list(point.values()) for point in each.front]) for each in found)
    both = np.vstack([ours, theirs])
    volumes = [
        fronts.hypervolume(fronts.normalised(f, both.min(0), both.max(0))) for f in (ours, theirs)
    ]
    assert volumes[0] > volumes[1]


def test_auto_keeps_its_former_stand_in_for_stored_runs():
    task = {"objective": "mean_tardiness", "evaluations": 2000}
    former = shoptune.solve("seraj-2009:20x10:1", params={"stand_in": "pso"}, **task)
    swarm = shoptune.solve("seraj-2009:20x10:1", solver="pso", params={"preset": "tuned"}, **task)
    now = shoptune.solve("seraj-2009:20x10:1", **task)
    assert former.schedule == swarm.schedule
    assert now.objectives["mean_tardiness"] < former.objectives["mean_tardiness"]
