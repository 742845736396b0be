import pytest

from shoptune import Instance
from shoptune.solvers.checker import check
from shoptune.solvers.errors import ScheduleError

SHOP = Instance(processing=[[3, 2], [2, 4]])


def schedule(*times):
    pairs = [(0, 0), (0, 1), (1, 0), (1, 1)]
    return [
        {"job": job, "machine": machine, "start": start, "end": end}
        for (job, machine), (start, end) in zip(pairs, times, strict=False)
    ]


GOOD = schedule((0, 3), (4, 6), (4, 6), (0, 4))


@pytest.mark.parametrize(
    ("entries", "claimed", "message"),
    [
        (GOOD[:3], {}, "exactly once"),
        (schedule((0, 2), (4, 6), (4, 6), (0, 4)), {}, "its time is"),
        (schedule((-1, 2), (4, 6), (4, 6), (0, 4)), {}, "before time 0"),
        (schedule((0, 3), (3, 5), (4, 6), (0, 4)), {}, "machine 1/0 is held twice"),
        (schedule((0, 3), (4, 6), (3, 5), (0, 4)), {}, "job 1 is held twice"),
        ([GOOD[0] | {"copy": 1}, *GOOD[1:]], {}, "copy 1"),
        (GOOD, {"makespan": 7}, "the schedule has 6"),
    ],
)
def test_each_kind_of_fault_is_caught(entries, claimed, message):
    """The good schedule passes, and one change makes it fail."""
    check(SHOP, GOOD, {"makespan": 6, "mean_completion": 4.75})
    with pytest.raises(ScheduleError, match=message):
        check(SHOP, entries, claimed)


@pytest.mark.parametrize("field", ["setup", "removal"])
def test_setups_and_removals_need_room(field):
    """Back-to-back operations leave none."""
    extra = {"setup": [[0, 1], [0, 0]], "removal": [[0, 0], [0, 1]]}[field]
    with pytest.raises(ScheduleError, match="held twice"):
        check(Instance(processing=SHOP.processing, **{field: extra}), GOOD, {})


def test_a_fuzzy_schedule_must_hold_at_all_three_points():
    """Here only the highest point overlaps."""
    shop = Instance(processing=[[[1, 2, 5], [1, 1, 1]]])
    with pytest.raises(ScheduleError, match="held twice"):
        check(shop, schedule(([0, 0, 0], [1, 2, 5]), ([1, 2, 4], [2, 3, 5])), {})
