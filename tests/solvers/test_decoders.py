import numpy as np
import pytest
import reference
from support import decoded, random_shop

from shoptune import Instance
from shoptune.solvers.checker import check
from shoptune.solvers.decoding import new_run, schedule_of
from shoptune.solvers.kernels.decoders import DECODERS
from shoptune.solvers.kernels.keys import sort_by_keys
from shoptune.solvers.kernels.measures import agreement_index
from shoptune.solvers.task import Task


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


@pytest.mark.parametrize("scale", [1, 1 / 3, 10**4, 10**6, 10**9 / 40])
def test_the_tuned_decoders_equal_the_straightforward_ones(scale):
    """Whole times take the vector decoder, across its strides; fractions and huge ones do not."""
    for seed, (jobs, machines) in enumerate([(1, 1), (8, 8), (13, 5), (9, 15), (20, 20)] * 4):
        shop = random_shop(
            seed, jobs=jobs, machines=machines, features={"fuzzy"} if seed % 2 else set()
        )
        instance = Instance(processing=shop.processing * scale)
        times = np.broadcast_to(instance.times, (jobs, machines, 3)).copy()
        order, starts = (
            np.random.default_rng(seed).permutation(jobs * machines),
            np.zeros(times.shape),
        )
        for delta in (0.0, 0.1, 0.25, 0.7, 1.0):
            reference.pfgt(times, order, delta, starts)
            assert (decoded(instance, order, "pfgt", delta).start == starts).all()
        reference.pfgt(times, order, 0.0, starts)
        assert (decoded(instance, order, "non-delay", 0.5).start == starts).all()
        reference.in_order(times, order, starts)
        assert (decoded(instance, order).start == starts).all()


def test_the_vector_decoder_equals_the_general_one_on_every_feature_that_it_takes():
    """Setups, removals and skipped operations included."""
    for seed in range(200):
        instance = random_shop(
            seed, features={"setups", "zeros", "fuzzy"} - {["setups", "fuzzy", ""][seed % 3]}
        )
        order = np.random.default_rng(seed).permutation(instance.jobs * instance.machines)
        run = new_run(instance, Task(solver="pso"), {"decoder": "pfgt", "delta": seed % 5 / 4}, 0)
        general = run._replace(shop=run.shop._replace(whole=run.shop.whole[:0]))
        assert len(run.shop.whole)
        first, second = (schedule_of(instance, each, order) for each in (run, general))
        assert (first.records(), first.objectives) == (second.records(), second.objectives)
