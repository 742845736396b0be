"""The two ways of waiting, on workers with a simulated clock."""

import random
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from simulated_cluster import SimulatedCluster
from support import FunctionRunner, space_of

from shoptune.tuning.evaluation.blocks import Block, Blocks
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.search.race.capping import Capping
from shoptune.tuning.search.race.lateness import Lateness
from shoptune.tuning.search.race.rounds import SearchSettings, start_search
from shoptune.tuning.search.race.waiting import Asynchronous
from shoptune.tuning.space.space import Config

SPACE = space_of(x={"type": "float", "range": (0, 1)}, mode={"choices": ("quick", "slow")})


class Recording(SimulatedCluster):
    def __init__(self, workers, run):
        super().__init__(workers, lambda c, b: run(c, random.Random(f"{c.key} {b}")))
        self.started = []

    def start(self, keys, bounds):
        self.started.append((keys, bounds))
        return super().start(keys, bounds)

    def launch(self, keys, bounds):
        self.started.append((keys, bounds))
        super().launch(keys, bounds)


def searched(run, *, runs, workers=40, asynchronous=True, seed=1, **settings):
    cluster = Recording(workers, run)
    table = CostTable(cluster)
    found = start_search(
        table,
        SPACE,
        Blocks(["a", "b", "c"], seed, "test"),
        runs=runs,
        seed=seed,
        settings=SearchSettings(**settings),
        waiting=Asynchronous(table, cluster, lambda: runs) if asynchronous else None,
    ).finish()
    keys = [key for keys, _ in cluster.started for key in keys]
    assert len(set(keys)) == len(keys) == sum(map(len, table.costs.values())) <= runs
    return found.ranking[0], cluster


def bowl(config, rng):
    return 1 + (config["x"] - 0.3) ** 2 + rng.gauss(0, 0.02), rng.lognormvariate(0, 1)


@pytest.mark.slow
def test_it_keeps_forty_workers_busy_where_rounds_in_order_do_not():
    """Both find the optimum."""
    best, cluster = searched(bowl, runs=2000)
    usual, in_order = searched(bowl, runs=300, asynchronous=False)
    assert cluster.busy_share > 0.75
    assert in_order.busy_share < 0.35
    assert [best["x"], usual["x"]] == pytest.approx([0.3, 0.3], abs=0.06)


@pytest.mark.parametrize(
    ("runs", "overlap", "rounds"),
    [(300, None, 2), (1000, None, 2), (10**5, None, 20), (10**5, 3, 3)],
)
def test_the_default_has_more_rounds_under_way_for_a_larger_budget(runs, overlap, rounds):
    """Unless the study says how many."""
    started = []

    def start(keys, bounds):
        started.append(keys)
        return lambda: 1 / 0

    table = CostTable(SimpleNamespace(start=start, decide=lambda choose: choose()))
    settings, blocks = SearchSettings(overlap=overlap), Blocks(["a"], 1, "test")
    with pytest.raises(ZeroDivisionError):  # at the first wait
        start_search(table, SPACE, blocks, runs=runs, seed=1, settings=settings)
    assert len(started) == rounds


@pytest.mark.slow
def test_rounds_widen_with_the_cluster():
    """The width that the study gives is the least."""
    widths = [
        max(len({config for config, _ in keys}) for keys, _ in cluster.started)
        for _, cluster in (searched(bowl, runs=500, workers=workers) for workers in (4, 200))
    ]
    assert widths[0] == 15
    assert widths[1] > 60


@pytest.mark.parametrize(("slow_costs", "winner"), [(0.9, "slow"), (1.1, "quick")])
def test_a_configuration_that_reports_late_wins_just_when_it_is_better(slow_costs, winner):
    """It takes thirty times as long."""

    def run(config, rng):
        cost, seconds = bowl(config, rng)
        return (cost * slow_costs, seconds * 30) if config["mode"] == "slow" else (cost, seconds)

    assert {searched(run, runs=300, seed=seed)[0]["mode"] for seed in range(4)} == {winner}


@pytest.mark.parametrize("time_is_cost", [True, False])
def test_lucky_runs_that_end_first_do_not_flatter_a_block(time_is_cost):
    """Where time says nothing of cost, runs count before the others on their block have ended."""

    def run(config, rng):
        cost = rng.lognormvariate(0, 1)
        return cost, cost if time_is_cost else rng.lognormvariate(0, 1)

    table = CostTable(cluster := Recording(40, run))
    waiting, sizes = Asynchronous(table, cluster, lambda: 10**4), Counter()
    for seed in range(60):
        waiting.before_round(0)
        sizes.update(map(len, table.by_block.values()))
        waiting.start([(Config({"x": x}), Block("a", seed)) for x in range(15)], {})
    assert (set(sizes) == {15}) == time_is_cost


@pytest.mark.parametrize(("slope", "harmless"), [(0, True), (1, False), (-1, False)])
def test_lateness_notices_a_correlation_in_either_direction(slope, harmless):
    """It trusts no run before it has seen some, and takes failures in its stride."""
    lateness, rng = Lateness(), np.random.default_rng(1)
    assert not lateness.is_harmless
    for seconds, noise in rng.normal(size=(10, 2, 15)):
        lateness.add([*zip(seconds, slope * seconds + noise, strict=True), (0, np.inf)])
    assert lateness.is_harmless == harmless


def test_capping_holds_up_nobody_and_bounds_come_from_ended_incumbents():
    """A round's challengers go to an earlier round's blocks."""

    def run(config, rng):
        cost = (1 + 9 * (config["x"] - 0.3) ** 2) * rng.lognormvariate(0, 0.3)
        return cost, cost

    best, cluster = searched(run, runs=2000, capping=True)
    bounded = [len(keys) for keys, bounds in cluster.started if bounds]
    assert sum(bounded) > 1000
    assert cluster.busy_share > 0.8
    assert best["x"] == pytest.approx(0.3, abs=0.1)


def test_incumbents_that_took_no_time_still_bound_the_challengers():
    table, incumbents = CostTable(FunctionRunner(lambda *_: 0.0)), [Config({"x": 1})]
    capping, (first, second) = Capping(table), Blocks(["a"], 1, "test").take(2)
    assert capping.without_waiting(incumbents, [first]) == {}
    table.measure(incumbents, [first])
    assert capping.without_waiting(incumbents, [second]) == {first: 0}
