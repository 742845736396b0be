"""Other tuners with two objectives, or with a constraint, at their defaults.

Each takes a `TradeOff`, budgets and a seed, and returns under each budget its front or its winner.
"""

import tempfile
from functools import partial
from pathlib import Path

import optuna
from peers import configuration_space, plain, suggest


def _objective(problem, seed, trial):
    return problem.run(problem.task.build(partial(suggest, trial)), (seed, trial.number))


def _after_each(study, objective, problem, budgets):
    """No sampler knows the budget, so one study serves for all."""
    if problem.task.defaults:
        study.enqueue_trial(problem.task.defaults)
    for budget in budgets:
        study.optimize(objective, budget - len(study.trials))
        yield study


def _fronts(sampler, problem, budgets, seed):
    study = optuna.create_study(sampler=sampler(seed=seed), directions=["minimize"] * 2)
    studies = _after_each(study, partial(_objective, problem, seed), problem, budgets)
    return [[trial.params for trial in each.best_trials] for each in studies]


def constrained_tpe(problem, budgets, seed):
    """Its winner is the best that kept the limit in its run, or else the nearest."""

    def objective(trial):
        error, size = _objective(problem, seed, trial)
        trial.set_constraint("size", size - problem.limit)
        return error

    def rank(trial):
        return max(trial.constraints["size"], 0), trial.value

    study = optuna.create_study(sampler=TPE(seed=seed))
    studies = _after_each(study, objective, problem, budgets)
    return [min(each.trials, key=rank).params for each in studies]


def parego(problem, budgets, seed):
    """SMAC's facade for hyperparameters, which is told that runs have noise."""
    return [_parego(problem, budget, seed) for budget in budgets]


def _parego(problem, budget, study_seed):
    from joblib import parallel_config
    from smac import HyperparameterOptimizationFacade, Scenario
    from smac.multi_objective.parego import ParEGO

    def run(config, seed):
        return list(problem.run(plain(config), (study_seed, seed)))

    with tempfile.TemporaryDirectory() as folder, parallel_config(backend="sequential"):
        scenario = Scenario(
            configuration_space(problem.task, study_seed),
            objectives=["error", "size"],
            n_trials=budget,
            seed=study_seed,
            use_default_config=problem.task.defaults is not None,
            output_directory=Path(folder),
        )
        facade = HyperparameterOptimizationFacade(
            scenario, run, multi_objective_algorithm=ParEGO(scenario), logging_level=40
        )
        facade.optimizer.save = lambda: None
        found = facade.optimize()
        return list(map(plain, found if isinstance(found, list) else [found]))


TPE = partial(optuna.samplers.TPESampler, multivariate=True, group=True)
FRONT_PEERS = {
    "tpe": partial(_fronts, TPE),
    "nsga2": partial(_fronts, optuna.samplers.NSGAIISampler),
    "parego": parego,
}
