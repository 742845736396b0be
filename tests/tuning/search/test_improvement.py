"""The expected improvement, against integration and simulation."""

import numpy as np
import pytest
from scipy import integrate, stats
from searching import measured
from support import space_of

from shoptune.tuning.evaluation.aggregation import Aggregation
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.hypervolume import log_expected_improvement
from shoptune.tuning.search.model.training_window import fit_surrogate
from shoptune.tuning.search.propose.improvement import by_expected_improvement
from shoptune.tuning.search.propose.sampler_settings import SamplerSettings

SPACE = space_of(x={"type": "float", "range": [0, 1]})


@pytest.mark.parametrize(("gain", "error"), [(0, 1), (2, 0.5), (-3, 2), (-30, 1), (50, 1)])
def test_it_is_the_mean_of_the_positive_part(gain, error):
    at_zero = stats.norm.logpdf(min(gain, 0), 0, error)  # keeps the integrand from underflowing
    integral, _ = integrate.quad(
        lambda x: x * np.exp(stats.norm.logpdf(x, gain, error) - at_zero),
        0,
        max(gain, 0) + 10 * error,
    )
    found = log_expected_improvement(np.array([gain], float), np.array([error], float))
    assert found == pytest.approx(np.log(integral) + at_zero, abs=1e-6)


def test_far_in_the_tail_it_still_tells_points_apart():
    found = log_expected_improvement(-np.geomspace(1, 5000, 50), np.ones(50))
    assert (np.diff(found) < 0).all()


@pytest.fixture(scope="module")
def surrogate():
    table, configs = CostTable(Aggregation()), [SPACE.complete({"x": x / 10}) for x in range(6)]
    measured(lambda config, *_: 2 + np.sin(9 * config["x"]), table, configs, [Block("a", 1)])
    return fit_surrogate(table, UnitCubeEncoder(SPACE), None)


def test_differences_from_the_best_are_those_of_the_joint_prediction(surrogate):
    origin, points = np.array([0.5]), np.array([[0.05], [0.7], [1.0]])
    changes, errors = surrogate.against(origin, np.empty((0, 1)))(points)
    assert changes / errors == pytest.approx(surrogate.z_scores(origin, points))


def test_a_pending_run_leaves_the_means_and_takes_the_doubt_near_it(surrogate):
    origin, points = np.array([0.5]), np.array([[0.05], [0.95]])
    changes, errors = surrogate.against(origin, np.empty((0, 1)))(points)
    later_changes, later_errors = surrogate.against(origin, np.array([[1.0]]))(points)
    far, near = later_errors / errors
    assert later_changes == pytest.approx(changes)
    assert near < 0.6 < 0.9 < far <= 1


def proposal(surrogate, progress, **settings):
    best = surrogate.points[np.argsort(surrogate.posterior_means)]
    pending, rng = np.empty((0, 1)), np.random.default_rng(0)
    options = SamplerSettings(**settings)
    return by_expected_improvement(surrogate, best, pending, progress, options, rng)[0, 0]


def fitted(cost, places, *, exact):
    table, configs = CostTable(Aggregation()), [SPACE.complete({"x": x}) for x in places]
    measured(cost, table, configs, [Block("a", 1)])
    return fit_surrogate(table, UnitCubeEncoder(SPACE), None, exact=exact)


def test_it_looks_far_while_runs_are_left_and_near_the_best_at_the_end():
    places = (0, 0.1, 0.2, 0.3, 0.4, 0.5)
    bowl = fitted(lambda config, *_: 1 + (config["x"] - 0.24) ** 2, places, exact=True)
    assert proposal(bowl, 0) > 0.6
    assert 0.2 < proposal(bowl, 1) < 0.3


def test_where_all_is_noise_it_keeps_off_the_ends_of_a_range():
    costs = iter(np.random.default_rng(0).lognormal(0, 0.1, 30))
    noise = fitted(lambda *_: next(costs), np.linspace(0.3, 0.7, 30).tolist(), exact=False)
    assert proposal(noise, 0, edge_penalty=0) in (0, 1)
    assert 0.05 < proposal(noise, 0) < 0.95


def test_additive_noise_around_a_minimum_near_0_does_not_drown_the_shape():
    """The logarithms of these costs would mostly show which runs came closest to 0 by luck."""
    noise, places = iter(np.random.default_rng(0).normal(0, 0.01, 41)), np.linspace(0, 1, 41)

    def cost(config, *_):
        return abs((config["x"] - 0.5) ** 2 + next(noise))

    assert fitted(cost, places.tolist(), exact=False).noise < 0.1
