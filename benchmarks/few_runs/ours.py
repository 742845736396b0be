"""shoptune as users get it: a study with its default stages, which is not told about noise."""

import re

from peers import by_optuna


def shoptune(task, budgets, seed, changes=None):
    return [_winner(task, budget, seed, changes or {}) for budget in budgets]


def sampler(task, budgets, seed):
    """`shoptune.Sampler` in an Optuna study, just as TPE is run."""
    from shoptune import Sampler

    return by_optuna(Sampler(seed=seed), task, budgets, seed)


def _winner(task, budget, seed, changes):
    from shoptune import Tuner

    names = {re.sub(r"\W|^(?=lambda$)", "_", name): name for name in task.parameters}
    parameters = {ours: in_our_words(task.parameters[name]) for ours, name in names.items()}
    study = {"name": "few", "target": {"external": True}, "parameters": parameters}
    tuner = Tuner(study, runs=budget, seed=seed, changes=changes)
    while not tuner.done:
        trial = tuner.ask()
        params = {names[name]: value for name, value in trial.params.items()}
        tuner.tell(trial, task.cost(params, trial.seed))
    result = tuner.result()
    assert (result.frame().stage != "confirm").sum() <= budget
    return {names[name]: value for name, value in result.best.items()}


def in_our_words(given):
    parameter = {key: value for key, value in given.items() if key != "only_if"}
    if "only_if" in given:
        parent, values = given["only_if"]
        parameter["when"] = " or ".join(f"{parent} == '{value}'" for value in values)
    return parameter
