"""What holds for every heuristic."""

import numpy as np
import pytest
import sampling
from support import FEATURES, random_shop

import shoptune
from shoptune.solvers.algorithms import ALGORITHMS
from shoptune.solvers.kernels.decoders import DECODERS
from shoptune.solvers.objectives import OBJECTIVES
from shoptune.solvers.parameters import Choice

HEURISTICS = [name for name, algorithm in ALGORITHMS.items() if "decoder" in algorithm.parameters]
RULES = ["lexicographic", "priority", "max-min", "lh", "mw", "th", "pareto"]


def random_params(algorithm, rng):
    """Draw each parameter from the ends of its range, its least limit, or its default."""
    params = {
        name: rng.choice(each.choices).item()
        if isinstance(each, Choice)
        else rng.choice([*each.range, each.limits[0], each.default]).item()
        for name, each in algorithm.parameters.items()
    }
    return params | dict.fromkeys(algorithm.shares, 0.5)


@pytest.mark.parametrize("solver", HEURISTICS)
def test_parts_compose_freely(solver):
    """Any instance, decoder, objectives, rule and parameters give a checked schedule."""
    algorithm = ALGORITHMS[solver]
    for seed in range(60):
        rng, instance = np.random.default_rng(seed), random_shop(seed)
        usable = [name for name, objective in OBJECTIVES.items() if objective.applies_to(instance)]
        names = rng.permutation(usable)[: rng.integers(1, 4)].tolist()
        rule = RULES[seed % (len(RULES) - (not algorithm.pareto))] if len(names) > 1 else None
        budget = int(rng.choice([1, 7, 600]))
        result = shoptune.solve(
            instance,
            solver=solver,
            params=random_params(algorithm, rng),
            objective=names,
            rule=rule,
            evaluations=budget,
            reference_solver=solver,
            reference_runs=1,
            reference_evaluations=50,
        )
        assert 1 <= result.evaluations <= budget
        assert bool(result.front) == (len(names) > 1)


@pytest.mark.parametrize("solver", HEURISTICS)
def test_a_seed_decides_the_run(solver):
    """The same seed gives the same schedule, and another seed another."""
    instance = random_shop(1, jobs=6, machines=5, features=set(FEATURES))
    first, again, other = (
        shoptune.solve(instance, solver=solver, seed=seed, evaluations=900).schedule
        for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize("solver", HEURISTICS)
def test_with_its_defaults_it_beats_random_sampling_through_its_own_decoder(solver):
    """On the makespan, some do not; docs/benchmarks.md has those figures."""
    problem = ("mean_completion", "taillard:10x10:1-3", [1])
    sampled = sampling.found("pso", sampling.sampling_like(solver, "paper"), *problem)
    assert sum(sampling.found(solver, {}, *problem)) < sum(sampled)


@pytest.mark.parametrize("solver", HEURISTICS)
def test_it_never_beats_the_optimum(solver):
    for instance in shoptune.load_instances("taillard:4x4"):
        for decoder in DECODERS:
            result = shoptune.solve(
                instance, solver=solver, params={"decoder": decoder}, evaluations=2000
            )
            assert result.objectives["makespan"] >= instance.optimum


@pytest.mark.parametrize("solver", HEURISTICS)
def test_the_clock_can_be_the_budget(solver):
    """The run ends, although no count of evaluations would end it."""
    result = shoptune.solve("tai_20x20_1", solver=solver, seconds=0.05)
    assert result.evaluations >= 1
    assert result.seconds >= 0.05


def test_a_front_is_non_dominated_and_the_schedule_is_its_balanced_member():
    """It is neither end of the front."""
    names = ["weighted_tardiness", "setup_cost"]
    result = shoptune.solve("amiri-2012:8x4:1", solver="nsga2", objective=names, evaluations=5000)
    first, second = np.array([[point[name] for name in names] for point in result.front]).T
    assert (np.diff(first) > 0).all()
    assert (np.diff(second) < 0).all()
    assert {name: result.objectives[name] for name in names} in result.front[1:-1]


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        (
            "tabu",
            {"objective": "makespan,mean_completion", "rule": "pareto"},
            "needs a rule that ranks",
        ),
        ("tabu", {"rule": "lh"}, "weighs several objectives, but there is one"),
        ("dem", {"objective": "setup_cost"}, "needs setup costs"),
        ("dem", {"objective": "spread"}, "needs fuzzy times"),
        ("exact", {"objective": "min_agreement"}, "not linear"),
        (
            "em",
            {"objective": "makespan,mean_completion", "rule": "th", "ideal": [1]},
            "needs 2 values",
        ),
        ("em", {"objective": "makespan,mean_completion", "ideal_rule": "seraj"}, "not makespan"),
    ],
)
def test_combinations_that_make_no_sense_are_refused(solver, options, message):
    """The error names the part that does not fit."""
    with pytest.raises(ValueError, match=message):
        shoptune.solve("tai_4x4_1", solver=solver, **options)
