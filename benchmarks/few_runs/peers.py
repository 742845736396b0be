"""Other tuners, with their defaults. Each takes a task, budgets and a seed.

It returns its winner under each budget. All start from the task's defaults, if it has any.
"""

import tempfile
import warnings
from pathlib import Path

import optuna

warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
optuna.logging.set_verbosity(optuna.logging.ERROR)


def random_search(task, budgets, seed):
    return by_optuna(optuna.samplers.RandomSampler(seed), task, budgets, seed)


def tpe(task, budgets, seed):
    """Multivariate, and by groups of conditional parameters."""
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, group=True)
    return by_optuna(sampler, task, budgets, seed)


def gp(task, budgets, seed):
    """Optuna's GPSampler, which needs torch. It is told whether the task has noise."""
    sampler = optuna.samplers.GPSampler(
        seed=seed, deterministic_objective=task.noisy is None, warn_independent_sampling=False
    )
    return by_optuna(sampler, task, budgets, seed)


def by_optuna(sampler, task, budgets, seed):
    """No sampler knows the budget, so one study serves for all."""

    def objective(trial):
        params = task.build(lambda name, given: suggest(trial, name, given))
        return task.cost(params, (seed, trial.number))

    study, winners = optuna.create_study(sampler=sampler), []
    if task.defaults:
        study.enqueue_trial(task.defaults)
    for budget in budgets:
        study.optimize(objective, budget - len(study.trials))
        winners.append(study.best_params)
    return winners


def suggest(trial, name, given):
    if "choices" in given:
        return trial.suggest_categorical(name, given["choices"])
    ask = trial.suggest_int if given["type"] == "int" else trial.suggest_float
    return ask(name, *given["range"], log=given.get("log", False))


def smac(task, budgets, seed):
    """SMAC's facade for hyperparameters. It is told whether the task has noise."""
    return [_smac(task, budget, seed) for budget in budgets]


def _smac(task, budget, study_seed):
    from joblib import parallel_config
    from smac import HyperparameterOptimizationFacade, Scenario

    def run(config, seed):
        return task.cost(plain(config), (study_seed, seed))

    with tempfile.TemporaryDirectory() as folder, parallel_config(backend="sequential"):
        scenario = Scenario(
            configuration_space(task, study_seed),
            n_trials=budget,
            deterministic=task.noisy is None,
            seed=study_seed,
            use_default_config=task.defaults is not None,
            output_directory=Path(folder),
        )
        facade = HyperparameterOptimizationFacade(scenario, run, logging_level=40)
        # Neither files after each run nor threads change its choices, and both take much time.
        facade.optimizer.save = lambda: None
        return plain(facade.optimize())


def plain(config):
    return {name: getattr(value, "item", lambda v=value: v)() for name, value in config.items()}


def configuration_space(task, seed):
    from ConfigSpace import Categorical, ConfigurationSpace, Float, InCondition, Integer

    space = ConfigurationSpace(seed=seed)
    for name, given in task.parameters.items():
        known = {"default": given["default"]} if "default" in given else {}
        if "choices" in given:
            space.add(Categorical(name, given["choices"], **known))
        else:
            kind = Integer if given["type"] == "int" else Float
            space.add(kind(name, given["range"], log=given.get("log", False), **known))
        if "only_if" in given:
            parent, values = given["only_if"]
            space.add(InCondition(space[name], space[parent], values))
    return space


PEERS = {peer.__name__: peer for peer in (random_search, tpe, gp, smac)}
