import numpy as np
import pytest
from support import shared, shared_table

from shoptune import load_instances


def test_taillard_equals_the_published_set():
    """All 60 matrices and optima come out of the seeds."""
    optima = {row["name"]: row for row in shared_table("instances", "optima.csv")}
    instances = load_instances("taillard")
    assert len(instances) == 60
    for instance in instances:
        (published,) = load_instances(shared("instances", "taillard", f"{instance.name}.txt"))
        np.testing.assert_array_equal(instance.processing, published.processing)
        assert instance.optimum == int(optima[instance.name]["best_known"])
        assert instance.load_bound == int(optima[instance.name]["load_bound"])


def test_names_pick_sizes_and_numbers():
    """A size means ten instances, and a name that a result shows loads again."""
    assert [each.name for each in load_instances("taillard:5x5:9-10")] == [
        "tai_5x5_9",
        "tai_5x5_10",
    ]
    assert load_instances("tai_4x4_1")[0].processing[0].tolist() == [34, 2, 54, 61]
    instances = load_instances("balanced:4x4:imbalance=0.1")
    assert len({each.digest() for each in instances}) == 10
    assert load_instances(instances[6].name)[0].digest() == instances[6].digest()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("taillard:6x6", "sizes 4x4, 5x5"),
        ("tai_4x4_11", "instances 1 to 10"),
        ("balanced:8", "write balanced:7x7"),
        ("balanced:0x3", "1 to 500"),
        ("balanced:3x3:5-1", "lowest first"),
        ("balanced:3x3:spread=1", "it takes imbalance"),
        ("balanced:3x3:imbalance=2", "between 0 and 0.9"),
        ("nothing", "neither a file nor a built-in name"),
    ],
)
def test_bad_names_are_explained(name, message):
    """The error says what would work."""
    with pytest.raises(ValueError, match=message):
        load_instances(name)


@pytest.mark.parametrize("imbalance", [0, 0.1, 0.2])
def test_balanced_loads_lie_within_the_imbalance(imbalance):
    """The largest load is 1000, no job or machine is far below, and times vary widely."""
    for instance in load_instances(f"balanced:7x7:imbalance={imbalance}"):
        loads = [*instance.processing.sum(axis=0), *instance.processing.sum(axis=1)]
        assert max(loads) == 1000
        assert min(loads) >= 1000 * (1 - imbalance)
        assert (min(loads) < 1000) == (imbalance > 0)
        assert instance.processing.std() > 50


def test_palacios_instances_follow_the_paper():
    """Triangles are symmetric and at most 30% wide, and due dates are 1.10 and 1.15 job loads."""
    (instance,) = load_instances("palacios-2015:8x8:1")
    low, mode, high = np.moveaxis(instance.processing, -1, 0)
    np.testing.assert_array_equal(mode - low, high - mode)
    assert 0.2 < ((high - low) / mode).max() <= 0.3
    np.testing.assert_allclose(instance.due, np.outer(mode.sum(axis=1), [1.10, 1.15]))


def test_balanced_times_can_be_kept_long_or_made_lopsided():
    """The loads stay equal either way."""
    plain, long, lopsided = (
        load_instances(f"balanced:8x8:1:{setting}")[0].processing
        for setting in ("skew=0", "shortest=0.4", "skew=0.9")
    )
    assert plain.min() < 50 <= long.min()
    assert lopsided.std() > 1.3 * plain.std()
    assert {*long.sum(axis=0), *lopsided.sum(axis=1)} == {1000}
