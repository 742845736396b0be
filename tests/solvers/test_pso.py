import numpy as np
import pytest

import shoptune
from shoptune.solvers.algorithms.pso import enter_pool, move, mutate
from shoptune.solvers.kernels.population import blank
from shoptune.solvers.kernels.rng import seeded


def population(*makespans):
    members = blank(len(makespans), 2, 1)
    members.values[:, 0] = members.scores[:, 0] = members.scores[:, 1] = makespans
    return members


@pytest.mark.parametrize(("makespan", "slot"), [(20, 2), (25, 1), (30, 1), (31, -1)])
def test_the_pool_keeps_distinct_values(makespan, slot):
    """An equal value replaces its twin, a better one the worst, and a worse one stays out."""
    assert enter_pool(population(10, 30, 20), population(makespan), 0) == slot


def test_a_particle_keeps_going_or_follows_a_guide():
    """Inertia, p1 and p2 are the shares of dimensions that do each."""
    size = 20_000
    position, velocity = np.full(size, 50.0), np.ones(size)
    move(seeded(1), position, velocity, np.full(size, 10.0), np.full(size, 90.0), 0.4, 0.5, 0.3)
    kept, to_pbest, to_gbest = position == 51, abs(position - 10) <= 0.5, abs(position - 90) <= 0.5
    shares = [kept.mean(), to_pbest.mean(), to_gbest.mean(), (velocity == 0).mean()]
    assert shares == pytest.approx([0.4, 0.6 * 0.5, 0.6 * 0.3, 0.6 * 0.2], abs=0.015)
    assert (set(velocity[to_pbest]), set(velocity[to_gbest])) == ({-1}, {1})


@pytest.mark.parametrize(("before", "low", "high", "direction"), [(1.0, 9, 12, 1), (7.0, 0, 3, -1)])
def test_mutation_sends_one_operation_to_the_other_end(before, low, high, direction):
    """With 3 jobs and 12 operations the ends are 0..3 and 9..12."""
    position, velocity = np.full(12, before), np.zeros(12)
    mutate(seeded(2), position, velocity, 3)
    (changed,) = np.flatnonzero(velocity)
    assert low <= position[changed] <= high
    assert velocity[changed] == direction


def test_it_finds_an_optimum_that_needs_delays():
    """With δ = 1 it reaches 193 on Taillard's first instance, which no non-delay schedule does."""
    found = {
        delta: shoptune.solve(
            "tai_4x4_1", solver="pso", params={"delta": delta}, evaluations=40_000
        )
        for delta in (0, 1)
    }
    assert found[1].objectives["makespan"] == 193 < found[0].objectives["makespan"]


def test_goals_are_the_worst_of_single_objective_runs():
    """More preliminary runs can only loosen the goals."""
    options = {"solver": "pso", "objective": ["makespan", "mean_agreement"], "evaluations": 500}
    few, many = (
        shoptune.solve("palacios-2015:6x6:1", reference_runs=runs, **options).details["goals"]
        for runs in (1, 30)
    )
    assert many[0] > few[0]
    assert many[1] <= few[1]


def test_a_met_goal_frees_the_search_for_the_next():
    """With room on makespan, due dates are met better than when makespan is all that counts."""
    options = {"solver": "pso", "evaluations": 20_000}
    alone = shoptune.solve("palacios-2015:7x7:2", **options).objectives
    goals = [alone["makespan"] * 1.05, 1]
    both = shoptune.solve(
        "palacios-2015:7x7:2", objective="makespan,mean_agreement", goals=goals, **options
    )
    assert both.objectives["makespan"] <= goals[0]
    assert both.objectives["mean_agreement"] > alone["mean_agreement"]
    assert both.details["goal_distance"] == pytest.approx(1 - both.objectives["mean_agreement"])
