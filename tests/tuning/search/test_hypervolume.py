"""The expected gain in hypervolume, against moocore's volumes."""

import moocore
import numpy as np
import pytest

from shoptune.tuning.search.model.hypervolume import FreeRegion, front_of, reference_point


def on_a_sphere(count, objectives, rng):
    points = abs(rng.standard_normal((count, objectives)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.parametrize("objectives", [2, 3, 4, 5])
def test_the_expected_gain_is_the_mean_of_drawn_gains(objectives):
    rng = np.random.default_rng(objectives)
    front = on_a_sphere(8, objectives, rng)
    mean, errors = np.full(objectives, objectives**-0.5), rng.uniform(0.1, 0.4, objectives)
    reference = reference_point(front)
    gains = [
        moocore.hypervolume(np.vstack([front, drawn]), ref=reference)
        for drawn in rng.normal(mean, errors, (4000, objectives))
    ] - np.array(moocore.hypervolume(front, ref=reference))
    expected = np.exp(FreeRegion(front).log_expected_gain(mean[None], errors[None]))
    assert expected == pytest.approx(gains.mean(), abs=4 * gains.std() / len(gains) ** 0.5)


def test_nothing_is_gained_below_a_floor_and_a_slope_favours_one_end():
    front, errors = np.array([[0.0, 2], [2, 0]]), np.full((2, 2), 0.01)
    beyond_the_ends = np.array([[-1, 2.2], [2.2, -1]])
    first, second = FreeRegion(front).log_expected_gain(beyond_the_ends, errors)
    assert first == pytest.approx(second)
    floored = FreeRegion(front, has_floor=np.array([True, False]))
    assert (floored.log_expected_gain(beyond_the_ends, errors) < [first - 20, second + 1e-9]).all()
    first, second = FreeRegion(front).log_expected_gain(beyond_the_ends, errors, np.array([1, 0]))
    assert first < second - 2


def test_far_behind_the_front_a_nearer_point_still_gains_more():
    region = FreeRegion(on_a_sphere(5, 2, np.random.default_rng(0)))
    means = np.repeat([[2.0], [5], [20]], 2, axis=1)
    assert (np.diff(region.log_expected_gain(means, np.full((3, 2), 0.01))) < 0).all()


def test_a_thinned_front_keeps_its_ends_and_its_knee():
    points = np.array([[0, 900], [0.01, 899], [1, 100], [8.9, 1], [9, 0], [5, 500]])
    assert front_of(points) == [0, 1, 2, 3, 4]
    assert front_of(points, 3) == [0, 2, 4]
