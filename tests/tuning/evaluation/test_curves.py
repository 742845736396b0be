"""The measures of a curve, against sums that take one step at a time."""

import math
import random

import numpy as np
import pytest

from shoptune.tuning.evaluation.curves import area, steps_to_reach, thinned


def best_at(moment, points, worst):
    return min([worst, *(cost for step, cost in points if step <= moment)])


def drawn(seed, step_of):
    rng = random.Random(seed)
    steps = sorted(step_of(rng) for _ in range(rng.randint(1, 12)))
    return [(step, rng.uniform(-5, 12)) for step in steps]


@pytest.mark.parametrize("seed", range(20))
def test_the_area_of_counted_steps_is_their_mean(seed):
    """Some points share a step, lie beyond the end, or are worse than having no solution."""
    points = drawn(seed, lambda rng: rng.randint(0, 25))
    truth = np.mean([best_at(step, points, 10) for step in range(1, 21)])
    assert area(*np.array(points).T, 20, 10, counted=True) == pytest.approx(truth)


@pytest.mark.parametrize("seed", range(20))
def test_the_area_of_measured_steps_is_their_integral(seed):
    points = drawn(seed, lambda rng: (2 * rng.randint(0, 100) + 1) / 80)
    truth = np.mean([best_at((slot + 0.5) / 80, points, 10) for slot in range(160)])
    assert area(*np.array(points).T, 2, 10, counted=False) == pytest.approx(truth)


def test_a_flat_curve_has_exactly_its_cost():
    """Or rounding would make equal runs differ."""
    assert area(np.arange(1.0, 8), np.full(7, 0.1), 7, 0.1, counted=True) == 0.1


def test_a_target_is_reached_by_the_first_cost_that_equals_it():
    steps, costs = np.array([1.0, 4, 9, 12]), np.array([8.0, 5, 6, 2])
    assert [steps_to_reach(steps, costs, target) for target in (5, 4.9, 1)] == [4, 12, math.inf]


def test_a_long_curve_keeps_its_ends():
    points = thinned(np.arange(3000) / 4, np.arange(3000.0))
    assert (len(points), points[0], points[-1]) == (500, (0, 0), (749.75, 2999))
