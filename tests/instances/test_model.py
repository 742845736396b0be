import numpy as np
import pytest

from shoptune import Instance


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"processing": [[1, 2], [3]]}, "rows of equal length"),
        ({"processing": [1, 2]}, "a row for each job"),
        ({"processing": [[1, -2]]}, r"processing\[0, 1\] is -2"),
        ({"processing": [[float("nan")]]}, "is nan"),
        ({"processing": [[[3, 2, 4]]]}, r"is \[3, 2, 4\], which must be in rising order"),
        ({"processing": [[1]], "due": [[9, 5]]}, "rising order"),
        ({"processing": [[1]], "due": [1, 2]}, r"due has shape \(2,\)"),
        ({"processing": [[1]], "copies": [1.5]}, "whole numbers"),
        ({"processing": [[1]], "tardiness_weights": [0]}, "all zero"),
    ],
)
def test_bad_data_is_refused(data, message):
    """The error names the field and the value."""
    with pytest.raises(ValueError, match=message):
        Instance(**data)


def test_load_bound_counts_setups_removals_and_copies():
    """A machine's load holds its setups and is shared by its copies; a job's holds no setups."""
    data = {"processing": [[4, 1], [6, 1]], "setup": [[2, 0], [2, 0]], "removal": [[1, 0], [1, 0]]}
    assert Instance(**data).load_bound == 16
    assert Instance(**data, copies=[4, 1]).load_bound == 8


def test_digest_follows_the_data_and_not_the_name():
    """Renaming keeps the digest, and any change of a number alters it."""
    digest = Instance(processing=[[1, 2]]).digest()
    assert Instance(name="other", processing=[[1.0, 2.0]]).digest() == digest
    assert Instance(processing=[[1, 2]], due=[3]).digest() != digest


@pytest.mark.parametrize(("beta", "time", "due"), [(0, 5, 19), (0.5, 4.5, 19.5), (1, 4, 20)])
def test_beta_cuts_move_skewed_triangles_only(beta, time, due):
    """A symmetric triangle gives its mode for every β, and a skewed one leans to its long side."""
    fuzzy = Instance(processing=[[[1, 4, 13], [2, 5, 8]]], due=[[11, 20, 23]])
    crisp = fuzzy.defuzzified(beta)
    np.testing.assert_allclose(crisp.processing, [[time, 5]])
    np.testing.assert_allclose(crisp.due, [due])
