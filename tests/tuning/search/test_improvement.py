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
from shoptune.tuning.search.model.training_window import fit_surrogate
from shoptune.tuning.search.propose.improvement import log_expected_improvement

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
