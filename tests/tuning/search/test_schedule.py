"""The sizes of a search, as docs/method.md gives them."""

import pytest

from shoptune.tuning.search.race.schedule import Schedule
from shoptune.tuning.search.race.settings import SearchSettings


@pytest.mark.parametrize(
    ("runs", "sizes"),
    [
        (25, (1, 1, 6, 2, 1)),
        (100, (1, 4, 7, 2, 1)),
        (300, (1, 12, 15, 3, 2)),
        (10_000, (6, 12, 15, 3, 6)),
    ],
)
def test_the_sizes_follow_from_the_budget(runs, sizes):
    found = Schedule.of(runs, SearchSettings())
    assert (found.blocks, found.width, found.start, found.incumbents, found.overlap) == sizes


def test_what_a_study_sets_holds_under_any_budget():
    found = Schedule.of(25, SearchSettings(width=20, overlap=3))
    assert (found.width, found.overlap) == (20, 3)
