"""The two ways of waiting, on workers with a simulated clock."""

from collections import Counter

import numpy as np
import pytest
from searching import noisy_cost
from simulated_cluster import SimulatedCluster, outcome_of, race_step, search
from support import space_of

from shoptune.tuning.core.events import Asked, Told
from shoptune.tuning.core.history import History
from shoptune.tuning.core.scheduler import Scheduler
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.strategy import Room
from shoptune.tuning.core.trial import Request
from shoptune.tuning.evaluation.blocks import Block, Blocks
from shoptune.tuning.search.model.evidence import Goal
from shoptune.tuning.search.race.lateness import Lateness
from shoptune.tuning.search.race.state import Reading
from shoptune.tuning.search.race.views import Asynchronous
from shoptune.tuning.space.learnt_space import LearntSpace
from shoptune.tuning.space.space import Config

SPACE = space_of(x={"type": "float", "range": (0, 1)}, mode={"choices": ("quick", "slow")})


def cluster_for(run, workers=40):
    """`run(config, rng)` gives a cost and a duration."""

    def outcome(trial):
        return outcome_of(*noisy_cost(lambda config, _, rng: run(config, rng), *trial.key))

    return SimulatedCluster(outcome, workers)


def searched(run, *, runs, workers=40, asynchronous=True, seed=1, **settings):
    cluster, blocks = cluster_for(run, workers), Blocks(["a", "b", "c"], seed, "test")
    settings |= {"runs": runs, "seed": seed, "asynchronous": asynchronous}
    found = search(cluster, SPACE, blocks, **settings)
    keys, cluster.trials = [trial.key for trial in found.trials], found.trials
    assert len(set(keys)) == len(keys) == sum(map(len, found.table.costs.values())) <= runs
    return found.ranking[0], cluster


def bowl(config, rng):
    return 1 + (config["x"] - 0.3) ** 2 + rng.gauss(0, 0.02), rng.lognormvariate(0, 1)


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
    step = race_step(SPACE, Blocks(["a"], 1, "test"), runs=runs, overlap=overlap)
    scheduler = Scheduler([step], History())
    assert len(list(iter(lambda: scheduler.ask(Room()), []))) == rounds


def test_rounds_widen_with_the_cluster():
    """The width that the study gives is the least."""
    widths = [
        max(Counter(batch for batch, _ in {(t.batch, t.config) for t in cluster.trials}).values())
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

    history, cluster, sizes = History(), cluster_for(run), Counter()
    view = Asynchronous(history, 0, Goal(lambda outcome: outcome.cost), LearntSpace(SPACE))
    for seed in range(60):
        history.append(Told(cluster.poll(wait=len(history.open) > 40)))
        view.update(Reading())
        sizes.update(map(len, view.table.by_block.values()))
        requests = [Request(Config({"x": x}), Block("a", seed)) for x in range(15)]
        trials = history.next_trials(0, Stage.SEARCH, requests)
        history.append(Asked(0, trials))
        cluster.submit(trials)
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
    assert sum("bound" in trial.context for trial in cluster.trials) > 1000
    assert cluster.busy_share > 0.8
    assert best["x"] == pytest.approx(0.3, abs=0.1)


def test_incumbents_that_took_no_time_still_bound_the_challengers():
    _, cluster = searched(lambda _, rng: (0.0, 1), runs=300, workers=4, capping=True)
    assert {trial.context.get("bound") for trial in cluster.trials} == {None, 0}
