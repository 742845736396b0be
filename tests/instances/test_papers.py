import numpy as np
import pytest

from shoptune import load_instances
from shoptune.instances.catalog import FAMILIES


@pytest.mark.parametrize("family", ["seraj-2009", "amiri-2012"])
def test_due_dates_follow_tightness_and_range(family):
    """They fill P(1 - T ± R/2), where P is n + m - 1 mean times."""
    (instance,) = load_instances(f"{family}:200x5:1:tightness=0.6,range=0.2")
    shares = instance.due / (204 * instance.processing.mean())
    assert (shares.min(), shares.max()) == pytest.approx((0.3, 0.5), abs=0.01)
    assert (instance.processing.min(), instance.processing.max()) == (0, 100)


def test_amiris_setup_costs():
    """They lie between 0.2 and 0.3 mean times."""
    (instance,) = load_instances("amiri-2012:20x5:1")
    shares = instance.setup_cost[:, ~np.eye(20, dtype=bool)] / instance.processing.mean()
    assert (shares.min(), shares.max()) == pytest.approx((0.2, 0.3), abs=0.002)


def test_noori_darvishs_spreads_are_capped_at_the_mode():
    """No time is negative, and the two sets of weights differ."""
    (instance,) = load_instances("noori-darvish-2011:100x9:1")
    low, mode, high = np.moveaxis(instance.processing, -1, 0)
    assert (low.min(), (high - mode).max()) == (0, 10)
    np.testing.assert_array_equal(mode - low, high - mode)
    assert (instance.setup.min(), instance.removal.max(), instance.due.shape) == (15, 55, (100, 3))
    assert (instance.tardiness_weights != instance.completion_weights).any()


def test_jafaris_instances():
    """They have 2 to 4 copies of a machine, and fuzzified Taillard keeps its modes and optimum."""
    assert set(load_instances("jafari-2012:5x30:1")[0].copies) == {2, 3, 4}
    (fuzzy,), (crisp,) = load_instances("fuzzy-taillard:7x7:3"), load_instances("tai_7x7_3")
    np.testing.assert_array_equal(fuzzy.modal_times, crisp.processing)
    assert (fuzzy.fuzzy, fuzzy.optimum) == (True, crisp.optimum)


DIGESTS = {
    "taillard": "375ab1c2",
    "balanced": "5a700b58",
    "seraj-2009": "99b43e71",
    "amiri-2012": "74efe03a",
    "noori-darvish-2011": "35b08678",
    "jafari-2012": "54d6ff81",
    "fuzzy-taillard": "fd921633",
    "palacios-2015": "55032d73",
}


@pytest.mark.parametrize("family", FAMILIES)
def test_a_name_means_the_same_instance_in_every_release(family):
    """Stored studies and MLflow runs refer to generated instances by name."""
    assert load_instances(f"{family}:5x5:1")[0].digest()[:8] == DIGESTS[family]
