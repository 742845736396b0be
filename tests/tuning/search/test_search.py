import math
import random
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from searching import measured, search_of
from support import space_of

from shoptune.tuning.evaluation.blocks import Block, Blocks
from shoptune.tuning.evaluation.cost_table import Costs, CostTable
from shoptune.tuning.search.explain.ablation_path import ablation_path
from shoptune.tuning.search.explain.importance import importance
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.gaussian_process import GaussianProcess
from shoptune.tuning.search.model.kernel import Inputs
from shoptune.tuning.search.model.kernel_fit import SmoothPosterior
from shoptune.tuning.search.model.losses import losses
from shoptune.tuning.search.model.observations import Warp, observe_costs
from shoptune.tuning.search.model.training_window import fit_surrogate
from shoptune.tuning.space.space import Config

SPACE = space_of(
    x={"type": "float", "range": [0, 1]},
    n={"type": "int", "range": [1, 1000], "log": True},
    mode={"choices": ["a", "b", "c"]},
)


def distance(config):
    return (
        (config["x"] - 0.8) ** 2
        + (math.log10(config["n"] / 30) / 3) ** 2
        + (config["mode"] != "c") / 5
    )


def searched(cost, space=SPACE, runs=500, seed=1, deterministic=False, **settings):
    blocks = Blocks(["1", "30", "1000"], seed, "test", deterministic)
    found = search_of(cost, space, blocks, runs=runs, seed=seed, **settings)
    return found.ranking, [trial.key for trial in found.trials]


@pytest.mark.parametrize("offset", [1, -0.1, -5])
def test_it_gets_close_to_a_planted_optimum_by_racing(offset):
    """Most configurations stop after a run or two, the winner has many, and nothing runs twice."""
    ranking, trials = searched(
        lambda c, size, rng: int(size) * (offset + distance(c) + rng.gauss(0, 0.02))
    )
    assert distance(ranking[0]) < 0.015
    runs = Counter(config for config, _ in trials)
    assert sorted(runs.values())[len(runs) // 2] <= 2
    assert runs[ranking[0]] >= 10
    assert 480 <= len(trials) == len(set(trials)) <= 500


def test_it_steers_clear_of_a_crashing_region():
    """Failures count as the worst, so proposals move away from them."""
    ranking, trials = searched(lambda c, _, rng: None if c["x"] > 0.5 else 1 + distance(c))
    assert 0.4 < ranking[0]["x"] <= 0.5
    assert sum(config["x"] > 0.5 for config, _ in trials) < 0.4 * len(trials)


def test_with_few_runs_it_leaves_a_crashing_region_into_which_the_trend_points():
    def cost(config, _, rng):
        bowl = (config["x"] - 0.3) ** 2 + (config["y"] - 0.6) ** 2 + 0.02 + 0.02 * rng.random()
        return None if config["x"] < 0.4 else bowl

    unit = {"type": "float", "range": [0, 1], "default": 0.9}
    space = space_of(x=unit, y=unit)
    options = {"runs": 30, "starts": [space.complete({})]}
    found = [search_of(cost, space, Blocks([""], s, ""), seed=s, **options) for s in range(6)]
    assert np.mean([trial.config["x"] < 0.4 for each in found for trial in each.trials]) < 0.4
    assert np.median([each.ranking[0]["x"] for each in found]) < 0.45


@pytest.mark.parametrize("runs", [4, 5, 9, 30])
def test_a_tiny_budget_is_kept(runs):
    """There is still an answer."""
    ranking, trials = searched(lambda c, *_: distance(c), runs=runs)
    assert len(trials) <= runs
    assert ranking[0] in {config for config, _ in trials}


def test_a_small_deterministic_problem_ends_early():
    """No configuration is repeated on an instance."""
    space = space_of(k={"type": "int", "range": [1, 4]})
    ranking, trials = searched(lambda c, *_: abs(c["k"] - 3), space, deterministic=True)
    assert ranking[0] == {"k": 3}
    assert len(trials) == len({(config, block.instance) for config, block in trials}) <= 12


@pytest.mark.parametrize(
    "sampler", ["tpe", "RandomSampler", "qmc", "optuna.samplers:NSGAIISampler"]
)
def test_any_optuna_sampler_can_propose(sampler):
    """The race stays the same."""
    ranking, trials = searched(lambda c, *_: 1 + distance(c), runs=150, sampler=sampler)
    assert distance(ranking[0]) < 0.1
    assert len(trials) <= 150


def cost_table_of(cost, configs, by_block):
    cost_table = CostTable()
    for seed, entrants in enumerate(by_block):
        measured(cost, cost_table, [configs[place] for place in entrants], [Block(str(seed), seed)])
    return cost_table


def test_the_model_compares_on_shared_blocks_only():
    """The second is worse wherever both ran, although the first also ran on costlier blocks."""
    configs = [Config({"x": x, "n": 30, "mode": "c"}) for x in (0.8, 0.1, 0.4)]
    cost_table = cost_table_of(
        lambda c, i, _: 10 ** int(i) * (1 + distance(c)),
        configs,
        [(0, 1), (0, 1, 2), (0, 2), (0, 2)],
    )
    assert fit_surrogate(cost_table, UnitCubeEncoder(SPACE)).posterior_means.argsort().tolist() == [
        0,
        2,
        1,
    ]


def test_the_models_gradient_is_right():
    """It agrees with finite differences."""
    configs = [SPACE.sample(random.Random(seed)) for seed in range(20)]
    table = cost_table_of(lambda c, *_: 1 + distance(c), configs, [range(12), range(8, 20)])
    known = Costs(table.by_block, instance_count=3)
    runs = losses(known, table.aggregation, UnitCubeEncoder(SPACE))
    data = observe_costs(runs, Warp.of(runs))
    encoder = UnitCubeEncoder(SPACE)
    seen = Inputs.of(encoder, encoder.points(data.configs))
    posterior = SmoothPosterior(GaussianProcess(encoder, data).kernel, seen, data)
    point = posterior.centre + np.linspace(-1, 1, len(posterior.centre))
    numeric = approx_fprime(point, lambda at: posterior.negative_log_density(at)[0], 1e-6)
    assert posterior.negative_log_density(point)[1] == pytest.approx(numeric, abs=1e-3)


def test_the_model_stays_small_however_much_is_known():
    """That bounds the cost of a round, after a huge design too."""
    configs = [SPACE.sample(random.Random(seed)) for seed in range(6000)]
    by_block = [range(3000), *(range(start, start + 15) for start in range(3000, 5985, 12))]
    assert (
        len(
            fit_surrogate(
                cost_table_of(lambda c, *_: distance(c), configs, by_block), UnitCubeEncoder(SPACE)
            ).configs
        )
        < 750
    )


def test_importance_and_ablation_follow_the_planted_effects():
    """The largest change comes first, and a parameter that it switches on comes with it."""
    space = space_of(
        idle={"type": "float", "range": [0, 1]},
        small={"type": "float", "range": [0, 1]},
        big={"choices": ["off", "on"]},
        child={"type": "float", "range": [0, 1], "when": "big == 'on'"},
    )
    configs = [space.sample(random.Random(seed)) for seed in range(80)]
    cost_table = cost_table_of(
        lambda c, *_: 5 + 0.4 * c["small"] + (c["big"] == "off"), configs, [range(80)]
    )
    surrogate = fit_surrogate(cost_table, UnitCubeEncoder(space))
    shares, influential = importance(surrogate)
    assert influential == ["big", "small"]
    assert list(shares)[:2] == ["big", "small"]
    assert shares["idle"] < 0.01
    target = Config({"idle": 0.9, "small": 0.0, "big": "on", "child": 0.2})
    path = ablation_path(surrogate, space.complete({}), target)
    assert [names for names, _ in path] == [["big"], ["small"], ["idle"]]
    assert (path[0][1]["child"], path[-1][1]) == (0.2, target)


@pytest.mark.parametrize("seed", range(4))
def test_few_runs_find_the_compromise_between_instances_that_want_different_values(seed):
    optima = {"a": (0.2, 0.7), "b": (0.4, 0.5), "c": (0.9, 0.1)}

    def cost(config, instance, _rng):
        return 1 + math.dist((config["x"], config["y"]), optima[instance]) ** 2

    unit, blocks = {"type": "float", "range": [0, 1]}, Blocks(list(optima), seed, "test")
    best = search_of(cost, space_of(x=unit, y=unit), blocks, runs=60, seed=seed).ranking[0]
    assert math.dist((best["x"], best["y"]), (0.47, 0.46)) < 0.1
