import pytest

from shoptune.tracker.concurrency import Concurrency


@pytest.mark.parametrize(
    ("rates", "settled"),
    [
        ({10: 20, 5: 10, 2: 4, 1: 2}, 10),
        ({10: 15, 5: 15, 2: 10, 1: 5}, 5),
        ({10: 9, 5: 10, 2: 12, 1: 13}, 1),
    ],
    ids=["far away", "saturated", "on SQLite"],
)
def test_it_settles_on_the_fewest_requests_that_cost_no_speed(rates, settled):
    concurrency = Concurrency((10, 5, 2, 1))
    for _ in range(6):
        concurrency.record(20, 20 / rates[concurrency.requests])
    assert concurrency.requests == settled
