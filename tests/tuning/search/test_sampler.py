"""`shoptune.Sampler` inside Optuna."""

import math
import pickle
import subprocess
import sys
import time

import moocore
import optuna
import pytest
from optuna.testing import pytest_samplers
from optuna.trial import TrialState

import shoptune

optuna.logging.set_verbosity(optuna.logging.ERROR)


class TestAsOptunaTestsItsOwn(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return shoptune.Sampler


def studied(objective, trials, seed=1, n_jobs=1, **options):
    study = optuna.create_study(sampler=shoptune.Sampler(seed=seed), **options)
    study.optimize(objective, trials, n_jobs=n_jobs, catch=(ArithmeticError,))
    return study


def bowl(trial):
    x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", 1e-3, 10, log=True)
    return 1 + (x - 2) ** 2 + math.log10(y) ** 2


def branches(trial):
    if trial.suggest_categorical("kind", ["line", "layers"]) == "line":
        return 2 + trial.suggest_float("slope", 0, 1)
    count = trial.suggest_int("count", 1, 3)
    units = [trial.suggest_int(f"units {i}", 1, 20) for i in range(count)]
    return abs(count - 2) + sum(abs(each - 7) for each in units) / 10


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_it_comes_close_to_an_optimum_in_few_trials(direction):
    sign = 1 if direction == "minimize" else -1
    assert (
        sign * studied(lambda trial: sign * bowl(trial), 30, direction=direction).best_value < 1.01
    )


def test_it_learns_conditions_and_repeats_no_trial():
    study = studied(branches, 50)
    assert study.best_params == {"kind": "layers", "count": 2, "units 0": 7, "units 1": 7}
    assert len({str(trial.params) for trial in study.trials}) >= 48


def test_it_finds_a_front():
    def both(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return 1 + x, -(2 - x**2 + (y - 0.3) ** 2)

    study = studied(both, 40, directions=["minimize", "maximize"])
    found = [(trial.values[0], -trial.values[1]) for trial in study.best_trials]
    true = [(1 + x / 500, 2 - (x / 500) ** 2) for x in range(501)]
    assert moocore.hypervolume(found, ref=2.1) > 0.93 * moocore.hypervolume(true, ref=2.1)


def test_it_goes_to_the_edge_of_a_constraint():
    def limited(trial):
        cost = bowl(trial)
        trial.set_constraint("left", trial.params["x"] + 1)
        return cost

    assert -1.1 < studied(limited, 40).best_params["x"] <= -1


@pytest.mark.parametrize("error", [ArithmeticError, optuna.TrialPruned])
def test_it_keeps_out_of_a_region_without_values(error):
    def fragile(trial):
        cost = bowl(trial)
        if trial.params["x"] < 0.5:
            raise error
        return cost

    study = studied(fragile, 40)
    assert sum(trial.state != TrialState.COMPLETE for trial in study.trials[10:]) <= 6
    assert study.best_value < 1.05


def test_it_learns_from_pruned_trials():
    def curve(trial):
        cost = bowl(trial)
        for step in range(5):
            trial.report(cost + 4 - step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return cost

    study = studied(curve, 40, pruner=optuna.pruners.PercentilePruner(10, n_startup_trials=2))
    assert sum(trial.state == TrialState.PRUNED for trial in study.trials) > 10
    assert study.best_value < 1.02


def test_it_follows_a_range_that_was_narrowed():
    def wells(low):
        return lambda trial: min(
            abs((x := trial.suggest_float("x", low, 10)) - 3), 0.5 + abs(x - 9)
        )

    study = studied(wells(0), 15)
    study.optimize(wells(6), 20)
    assert min(trial.value for trial in study.trials[15:]) < 0.6


def test_it_looks_everywhere_while_all_trials_break_a_flag():
    def flagged(trial):
        x = trial.suggest_float("x", 0, 10)
        trial.set_constraint("too big", float(x > 3))
        return 11 - x

    assert 2 < studied(flagged, 30).best_params["x"] <= 3


def test_threads_get_different_proposals():
    def slow_bowl(trial):
        cost = bowl(trial)
        time.sleep(0.1)  # so that the others are under way when one is proposed
        return cost

    study = studied(slow_bowl, 40, n_jobs=4)
    assert len({str(trial.params) for trial in study.trials}) == 40
    assert study.best_value < 1.2


def test_a_seed_repeats_a_study_and_a_sampler_serves_several():
    sampler, found = pickle.loads(pickle.dumps(shoptune.Sampler(seed=1))), []
    for objective in (bowl, branches, bowl):
        study = optuna.create_study(sampler=sampler)
        study.optimize(objective, 10)
        found.append([trial.params for trial in study.trials])
    assert found[0] == found[2] == [trial.params for trial in studied(bowl, 10).trials]
    assert found[0] != [trial.params for trial in studied(bowl, 10, seed=2).trials]


def test_it_takes_over_a_study_from_storage(tmp_path):
    stored = {"study_name": "one", "storage": f"sqlite:///{tmp_path}/optuna.db"}
    first = optuna.create_study(sampler=optuna.samplers.RandomSampler(1), **stored)
    first.optimize(bowl, 25)
    before = first.best_value
    second = optuna.load_study(sampler=shoptune.Sampler(seed=1), **stored)
    second.optimize(bowl, 12)  # a whole cycle, of which only the end exploits
    assert second.best_value < studied(bowl, 12).best_value
    assert second.best_value - 1 < (before - 1) / 5


def test_it_imports_neither_ray_nor_mlflow():
    code = (
        "import optuna, shoptune, sys\n"
        "study = optuna.create_study(sampler=shoptune.Sampler())\n"
        "study.optimize(lambda trial: trial.suggest_float('x', 0, 1), 8)\n"
        "assert not {'ray', 'mlflow'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def test_ray_tune_takes_it(ray, tmp_path):
    from ray import tune
    from ray.tune.search.optuna import OptunaSearch

    search = OptunaSearch(sampler=shoptune.Sampler(seed=1), metric="loss", mode="min")
    results = tune.Tuner(
        lambda config: {"loss": (config["x"] - 2) ** 2},
        param_space={"x": tune.uniform(-5, 5)},
        tune_config=tune.TuneConfig(
            search_alg=search, num_samples=16, max_concurrent_trials=1, reuse_actors=True
        ),
        run_config=tune.RunConfig(storage_path=str(tmp_path), verbose=0),
    ).fit()
    assert results.get_best_result("loss", "min").metrics["loss"] < 0.001
