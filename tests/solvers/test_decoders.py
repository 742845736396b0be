import numpy as np
import pytest
from support import decoded, random_shop

from shoptune import Instance
from shoptune.solvers.checker import check
from shoptune.solvers.kernels.decoders import DECODERS
from shoptune.solvers.kernels.keys import sort_by_keys
from shoptune.solvers.kernels.measures import agreement_index


def test_worked_example_of_palacios_2015():
    """Section 3.1: completions, makespan and agreement indices of the order 1 4 6 3 5 2."""
    instance = Instance(
        processing=[[[3, 4, 7], [3, 4, 7]], [[2, 3, 4], [4, 5, 6]], [[3, 4, 5], [1, 2, 6]]],
        due=[[11, 21], [6, 10], [12, 15]],
    )
    schedule = decoded(instance, [0, 3, 5, 2, 4, 1])
    completions = schedule.end.max(axis=1)
    assert completions.tolist() == [[8, 11, 19], [6, 8, 11], [9, 12, 17]]
    assert completions.max(axis=0).tolist() == [9, 12, 19]
    indices = [agreement_index(*c, *d) for c, d in zip(completions, instance.due, strict=True)]
    assert indices == pytest.approx([1, 8 / 15, 3 / 4])
    assert schedule.objectives["makespan"] == 13
    assert schedule.objectives["min_agreement"] == pytest.approx(8 / 15)
    assert schedule.objectives["mean_agreement"] == pytest.approx((1 + 8 / 15 + 3 / 4) / 3)


@pytest.mark.parametrize(("time", "index"), [(6.0, 1), (7.0, 0.75), (10.0, 0), (11.0, 0)])
def test_agreement_of_a_crisp_completion_is_its_membership(time, index):
    """There is no area to divide."""
    assert agreement_index(time, time, time, 6.0, 10.0) == index


@pytest.mark.parametrize("decoder", DECODERS)
def test_every_schedule_passes_the_independent_checker(decoder):
    """On any mix of features, schedules are feasible and all objective values agree."""
    for seed in range(300):
        instance, rng = random_shop(seed), np.random.default_rng(seed)
        order = rng.permutation(instance.jobs * instance.machines)
        schedule = decoded(instance, order, decoder, rng.choice([0, 0.3, 1]))
        check(instance, schedule.records(), schedule.objectives)


def textbook_pfgt(times, order, delta):
    """Algorithm 2 as printed, plus the operations that start first."""
    expect = lambda a: (a[0] + 2 * a[1] + a[2]) / 4  # noqa: E731
    left = [divmod(operation, times.shape[1]) for operation in order]
    jobs, machines = np.zeros((times.shape[0], 3)), np.zeros((times.shape[1], 3))
    starts = np.zeros(times.shape)
    while left:
        start = {(j, m): np.maximum(jobs[j], machines[m]) for j, m in left}
        first_start = min(expect(start[o]) for o in left)
        first_end = min(expect(start[o] + times[o]) for o in left)
        limit = first_start + delta * (first_end - first_start)
        j, m = next(o for o in left if expect(start[o]) < limit or expect(start[o]) == first_start)
        starts[j, m] = start[j, m]
        jobs[j] = machines[m] = start[j, m] + times[j, m]
        left.remove((j, m))
    return starts


@pytest.mark.parametrize("features", [set(), {"fuzzy"}])
@pytest.mark.parametrize("delta", [0, 0.25, 1])
def test_pfgt_equals_the_papers_pseudocode(features, delta):
    """The kernel's shortcuts change no start time, and non-delay is the case δ = 0."""
    for seed in range(30):
        instance = random_shop(seed, features=features)
        order = np.random.default_rng(seed).permutation(instance.jobs * instance.machines)
        times = np.broadcast_to(instance.times, (*instance.times.shape[:2], 3))
        expected = textbook_pfgt(times, order, delta)
        for decoder in ["pfgt"] + ["non-delay"] * (delta == 0):
            assert (decoded(instance, order, decoder, delta).start == expected).all()


def test_an_anticipated_setup_does_not_wait_for_its_job():
    """Processing starts at max(job free, machine free + setup), and removal holds the job."""
    instance = Instance(processing=[[5, 2]], setup=[[1, 4]], removal=[[2, 1]])
    assert decoded(instance, [0, 1], "semi-active").start.ravel().tolist() == [1, 12]
    schedule = decoded(instance, [0, 1], "anticipatory")
    assert schedule.start.ravel().tolist() == [1, 8]
    assert schedule.objectives["makespan"] == 11


def test_parallel_machines_take_the_first_that_is_free():
    """Two copies do three jobs."""
    schedule = decoded(Instance(processing=[[5], [3], [4]], copies=[2]), [0, 1, 2])
    assert schedule.start.ravel().tolist() == [0, 0, 3]
    assert schedule.copy.ravel().tolist() == [0, 1, 1]


def test_a_zero_time_holds_nothing():
    """Job 1 skips machine 0, so it need not wait for it."""
    schedule = decoded(Instance(processing=[[9, 0], [0, 2]]), [0, 2, 3, 1])
    assert schedule.end.ravel().tolist() == [9, 0, 0, 2]


def test_setup_costs_are_charged_for_adjacent_jobs_only():
    """The order 2, 0, 1 pays for 2 -> 0 and 0 -> 1, and not for 2 -> 1."""
    cost = [[[0, 1, 2], [4, 0, 8], [16, 32, 0]]]
    schedule = decoded(Instance(processing=[[1], [1], [1]], setup_cost=cost), [2, 0, 1])
    assert schedule.objectives["setup_cost"] == 17


def test_sorting_by_keys_is_a_stable_sort():
    """Ties, negative keys and outliers included."""
    rng = np.random.default_rng(0)
    for keys in (
        rng.normal(size=50),
        rng.integers(0, 4, 50) * 1.0,
        np.ones(5),
        rng.exponential(size=9) ** 9,
    ):
        order, counts = np.zeros((2, len(keys)), np.int64)
        sort_by_keys(keys, order, counts)
        assert order.tolist() == np.argsort(keys, kind="stable").tolist()
