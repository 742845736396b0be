"""The sizes of a search, as docs/method.md gives them."""

import pytest

from shoptune.tuning.evaluation.blocks import Blocks
from shoptune.tuning.search.race.schedule import Schedule
from shoptune.tuning.search.race.settings import SearchSettings


def schedule(runs, instances="abc", **settings):
    return Schedule.of(runs, SearchSettings(**settings), Blocks(list(instances), 1, "search"))


@pytest.mark.parametrize(
    ("runs", "instances", "sizes"),
    [
        (25, "a", (1, 1, 4, 1, 1, 0)),
        (25, "abc", (1, 1, 4, 2, 1, 3)),
        (100, "a", (1, 4, 5, 1, 1, 5)),
        (100, "abc", (1, 4, 5, 2, 1, 12)),
        (300, "a", (1, 12, 15, 3, 2, 36)),
        (10_000, "abc", (6, 12, 15, 3, 6, 1200)),
    ],
)
def test_the_sizes_follow_from_the_budget(runs, instances, sizes):
    s = schedule(runs, instances)
    assert (s.blocks, s.width, s.start, s.incumbents, s.overlap, s.final_runs) == sizes


def test_what_a_study_sets_holds_under_any_budget():
    found = schedule(25, width=20, overlap=3)
    assert (found.width, found.overlap) == (20, 3)
