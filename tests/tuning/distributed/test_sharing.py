import pytest

from shoptune.tuning.distributed.sharing import Claim, fair_shares

CPU, GPU = {"CPU": 1}, {"CPU": 1, "GPU": 1}


@pytest.mark.parametrize(
    ("nodes", "claims", "slots"),
    [
        ([{"CPU": 5}], [(CPU, 99), (CPU, 99)], [3, 2]),
        ([{"CPU": 8}, {"CPU": 8}], [(CPU, 1), (CPU, 99), (CPU, 5)], [1, 10, 5]),
        ([{"CPU": 2}], [(GPU, 99), (CPU, 99)], [0, 2]),
        ([{"CPU": 2}, {"CPU": 2}], [({"CPU": 3}, 99), (CPU, 99)], [0, 4]),
        ([{"CPU": 16}], [({"CPU": 4}, 99), (CPU, 99)], [2, 8]),
        ([{"CPU": 16, "GPU": 2}], [(GPU, 99), (CPU, 99)], [2, 14]),
        ([{"CPU": 1}], [({"CPU": 0.1}, 99), ({"CPU": 0.1}, 99)], [5, 5]),
        # The example of Ghodsi et al. (2011), section 4.1.
        (
            [{"CPU": 9, "memory": 18}],
            [({"CPU": 1, "memory": 4}, 99), ({"CPU": 3, "memory": 1}, 99)],
            [3, 2],
        ),
    ],
)
def test_what_one_pool_cannot_use_goes_to_the_others(nodes, claims, slots):
    """Otherwise shares are equal, and the oldest pool gets an odd slot."""
    named = {str(age): Claim(needs, wanted, 0) for age, (needs, wanted) in enumerate(claims)}
    assert list(fair_shares(nodes, named).values()) == slots


@pytest.mark.parametrize(("wanted", "slots"), [(99, [2, 2, 2, 6]), (1, [4, 4, 3, 1])])
def test_owners_get_equal_shares_however_many_pools_each_has(wanted, slots):
    claims = {f"{number}@ada": Claim({"CPU": 1}, 99, 0) for number in range(3)}
    claims["3@bob"] = Claim({"CPU": 1}, wanted, 0)
    assert list(fair_shares([{"CPU": 12}], claims).values()) == slots
