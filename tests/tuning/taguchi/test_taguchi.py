from collections import Counter
from functools import partial
from itertools import combinations

import numpy as np
import optuna
import pytest
from searching import measured
from support import shared_table, space_of

from shoptune import TaguchiSampler
from shoptune.tuning.evaluation.aggregation import Aggregation
from shoptune.tuning.evaluation.blocks import Blocks
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.taguchi.analysis import ResponseTable, response
from shoptune.tuning.taguchi.arrays import choose_array
from shoptune.tuning.taguchi.design import Design, Factor
from shoptune.tuning.taguchi.experiment import run_experiment


@pytest.mark.parametrize(
    ("levels", "rows", "balanced"),
    [
        ([2, 2, 2], 4, True),
        ([2] * 7, 8, True),
        ([2] * 8, 12, True),
        ([3, 3, 3], 9, True),
        ([4, 4, 4, 4], 16, True),
        ([4, 2, 2, 4], 16, True),
        ([2, 3], 6, True),
        ([2, 3, 3], 18, True),
        ([3] * 13, 27, True),
        ([5] * 6, 25, True),
        ([7, 7], 49, True),
        ([4, 4, 3, 3], 16, False),
    ],
)
def test_the_smallest_array_is_orthogonal(levels, rows, balanced):
    """Every pair of levels occurs in proportion to how often each occurs alone."""
    array = choose_array(levels)
    assert (len(array.rows), array.balanced) == (rows, balanced)
    assert (array.rows.max(axis=0) + 1).tolist() == levels
    for a, b in combinations(array.rows.T, 2):
        for (x, y), together in Counter(zip(a, b, strict=True)).items():
            assert together * rows == (a == x).sum() * (b == y).sum()


def test_the_sampler_works_in_a_plain_optuna_study():
    """It runs each row once, keeps a compound factor's values together, and then stops."""
    sampler = TaguchiSampler(
        {"a": [1, 2, 3], "b": ["x", "y", "z"], ("p", "q"): [(0, 1), (0.5, 0.2), (1, 0)]}
    )

    def objective(trial):
        trial.suggest_categorical("b", ["x", "y", "z"])
        return trial.suggest_int("a", 1, 3) + trial.suggest_float("p", 0, 1) * trial.suggest_float(
            "q", 0, 1
        )

    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, n_trials=100)
    seen = [trial.params for trial in study.trials]
    assert len(seen) == len({(p["a"], p["b"]) for p in seen}) == len(sampler) == 9
    assert {(p["p"], p["q"]) for p in seen} == {(0, 1), (0.5, 0.2), (1, 0)}


@pytest.mark.parametrize(
    ("statistic", "value"),
    [("sn-smaller", -10), ("sn-larger", 8.0618), ("sn-nominal", 6.5321), ("mean", 3)],
)
def test_statistics(statistic, value):
    """Each follows its textbook formula."""
    assert response(np.array([2, 4]), statistic) == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize("objective", ["cmax_aimin", "aimin_cmax", "cmax_aiav", "aiav_cmax"])
def test_table_2_of_palacios_2015(objective):
    """δ ranks first and the guiding pair second, best at levels 2 and 1, on our own array."""
    printed = shared_table("papers", "tables", "palacios-2015-taguchi.csv")
    labels = dict.fromkeys(["swarm_size", "inertia", "guiding", "delta"], "1234")
    rows = np.array([[int(row[factor]) - 1 for factor in labels] for row in printed])
    table = ResponseTable.of(labels, rows, np.array([float(r[objective]) for r in printed]), "mean")
    assert (table.rank["delta"], table.rank["guiding"]) == (1, 2)
    assert (table.best["delta"], table.best["guiding"]) == ("2", "1")
    assert table.delta["delta"] > 1.25
    np.testing.assert_array_equal(choose_array([4] * 4).rows, rows)


PLANTED = {"a": 2, "b": 0, "c": 1, "d": 1}


def experiment(cost, seed=1, forbidden=(), statistic="sn-smaller", aggregate="relative"):
    space = space_of(forbidden, **{name: {"choices": [0, 1, 2]} for name in PLANTED})
    design = Design([Factor.of(name, [0, 1, 2]) for name in PLANTED])
    blocks = Blocks(["1", "1000"], seed, "test").take(10)
    table, aggregation = CostTable(), Aggregation(aggregate=aggregate)
    measure = partial(measured, cost, table)
    found = run_experiment(measure, aggregation, space, design, blocks, statistic=statistic)
    return found, [(config, block) for config, own in table.costs.items() for block in own]


def misses(config):
    return sum(config[name] != level for name, level in PLANTED.items())


@pytest.mark.parametrize("offset", [5, -2, -20])
@pytest.mark.parametrize("asked", ["sn", "mean"])
@pytest.mark.parametrize("aggregate", ["relative", "mean"])
def test_planted_levels_are_found_and_confirmed(offset, asked, aggregate):
    """They are in no row of the array. Costs of both signs have no S/N ratio, and get the mean."""
    statistic = {"mean": "mean", "sn": "sn-larger" if offset == -20 else "sn-smaller"}[asked]
    for seed in range(5):
        found, runs = experiment(
            lambda c, size, rng: int(size) * (offset + misses(c) + rng.gauss(0, 0.5)),
            seed,
            (),
            statistic,
            aggregate,
        )
        assert found.table.statistic == ("mean" if offset == -2 else statistic)
        assert found.ranking[0] == PLANTED
        assert len(runs) == (9 + 1) * 10
        gain = found.predicted - found.table.grand_mean
        assert found.confirmed - found.table.grand_mean == pytest.approx(gain, rel=0.5)


def test_a_large_instance_does_not_decide_alone():
    """Level 0 saves 1% on the large instance and costs 30% on the small one."""

    def cost(config, size, rng):
        return int(size) * (1 if config["a"] else 0.99 if size == "1000" else 1.3)

    assert experiment(cost, statistic="mean")[0].levels["a"] != "0"


def test_a_row_that_is_known_to_be_better_needs_no_test():
    """Every repeat is a copy, so no test could show it."""
    found, _ = experiment(lambda c, *_: 9 if c == PLANTED else 5 + misses(c), statistic="mean")
    assert (found.overruled, found.ranking[1]) == (True, PLANTED)


def test_a_conditional_factors_effect_is_not_credited_to_the_others():
    """The costs are exactly additive. On average b is worse than a, but not with the best t."""
    levels = {"m": ["a", "b", "c"], "t": [3, 2, 1], "z": [2, 1, 0], "w": [2, 1, 0]}
    given = {name: {"choices": each} for name, each in levels.items()}
    space = space_of(**given | {"t": given["t"] | {"when": "m == 'b'"}})

    def cost(config, _instance, _rng):
        first = {"a": 10, "c": 12}.get(config["m"]) or {1: 20, 2: 14, 3: 6}[config["t"]]
        return first + config["z"] + config["w"]

    measure, aggregation = partial(measured, cost, CostTable()), Aggregation(aggregate="mean")
    design = Design([Factor.of(*each) for each in levels.items()])
    found = run_experiment(
        measure, aggregation, space, design, Blocks([""], 1, "t").take(1), statistic="mean"
    )
    assert found.ranking[0] == {"m": "b", "t": 3, "z": 0, "w": 0}
    assert (found.predicted, found.confirmed, found.table.delta["z"]) == pytest.approx((6, 6, 2))


def test_a_trial_that_the_sampler_did_not_make_uses_up_no_row():
    """One is enqueued, one partly so, and one added. Two threads share the others."""
    levels = {name: [1, 2, 3] for name in "xyz"}
    study = optuna.create_study(sampler=TaguchiSampler(levels))
    domains = dict.fromkeys(levels, optuna.distributions.IntDistribution(1, 9))
    made = {"params": dict.fromkeys(levels, 7), "distributions": domains, "value": 1}
    study.add_trial(optuna.trial.create_trial(**made))
    study.enqueue_trial(dict.fromkeys(levels, 5))

    def objective(trial):
        return sum(trial.suggest_int(name, 1, 9) for name in levels)

    study.optimize(objective, n_trials=5, n_jobs=2)
    study.enqueue_trial({"x": 6})
    study.optimize(objective)
    rows = [list(trial.params.values()) for trial in study.trials if trial.params["x"] <= 3]
    assert (len(study.trials), rows) == (12, (choose_array([3, 3, 3]).rows + 1).tolist())


def test_forbidden_combinations_never_run():
    """A forbidden row is left out, and a forbidden prediction gives way to the next best."""
    rules = ["a == 0 and b == 0", "a == 2 and b == 0 and c == 1"]
    found, runs = experiment(lambda c, *_: 5 + misses(c), forbidden=rules)
    assert np.isnan(found.responses[0])
    assert all(c["b"] or (c["a"] and c != PLANTED) for c, _ in runs)
    assert misses(found.ranking[0]) == 1


def test_a_prediction_that_fails_gives_way_to_the_best_row():
    """The confirmation run shows that the factors interact."""
    found, _ = experiment(lambda c, *_: None if c == PLANTED else 5 + misses(c))
    assert found.overruled
    assert found.ranking[0] != PLANTED
