"""Other tuners that stop runs, with their defaults. Each takes a task, a budget and a seed.

It returns its winner, and the steps that it spent on each configuration. The run that overruns the
budget is finished, which favours it.
"""

import tempfile
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import optuna
from peers import configuration_space, plain, suggest

PRUNERS = {
    "none": optuna.pruners.NopPruner,
    "median": optuna.pruners.MedianPruner,
    "percentile": partial(optuna.pruners.PercentilePruner, 75),
    "halving": optuna.pruners.SuccessiveHalvingPruner,
    "hyperband": optuna.pruners.HyperbandPruner,
}


def tpe(pruner, task, runs, seed):
    """Optuna's multivariate TPE."""
    length, spent = task.length, []

    def objective(trial):
        curve = task.curve(task.build(partial(suggest, trial)))
        spent.append(0)
        for step, value in enumerate(curve, 1):
            spent[-1] = step
            trial.report(value, step)
            if step < length and trial.should_prune():
                raise optuna.TrialPruned
        return curve[-1]

    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, group=True)
    # Hyperband draws a trial's bracket from the study's name.
    study = optuna.create_study(sampler=sampler, pruner=PRUNERS[pruner](), study_name=f"{seed}")
    if task.defaults:
        study.enqueue_trial(task.defaults)
    while sum(spent) < runs * length:
        study.optimize(objective, 1)
    return study.best_params, spent


def smac(task, runs, seed):
    """SMAC's facade for several fidelities. A promoted run pays only for its further steps."""
    from joblib import parallel_config
    from smac import MultiFidelityFacade, Scenario
    from smac.intensifier.hyperband_utils import get_n_trials_for_hyperband_multifidelity
    from smac.runhistory import TrialValue

    length, spent = task.length, {}
    with tempfile.TemporaryDirectory() as folder, parallel_config(backend="sequential"):
        scenario = Scenario(
            configuration_space(task, seed),
            n_trials=get_n_trials_for_hyperband_multifidelity(runs * length, 1, length),
            min_budget=1,
            max_budget=length,
            deterministic=True,
            seed=seed,
            use_default_config=task.defaults is not None,
            output_directory=Path(folder),
        )
        facade = MultiFidelityFacade(scenario, lambda config, seed, budget: 0, logging_level=40)
        while sum(spent.values()) < runs * length:
            asked = facade.ask()
            steps = round(asked.budget)
            spent[asked.config] = max(steps, spent.get(asked.config, 0))
            cost = task.curve(plain(asked.config))[steps - 1]
            facade.tell(asked, TrialValue(cost), save=False)
        return plain(facade.intensifier.get_incumbent()), list(spent.values())


def asha(name, task, runs, seed):
    """One of Syne Tune's forms of ASHA. The best of its full runs wins."""
    from syne_tune.backend.trial_status import Trial
    from syne_tune.optimizer import baselines

    np.random.seed(seed)
    length, spent, full = task.length, [], []
    scheduler = getattr(baselines, name)(
        {key: _domain(given) for key, given in task.parameters.items()},
        metric="cost",
        time_attr="step",
        max_t=length,
        random_seed=seed,
        points_to_evaluate=[task.defaults] if task.defaults else None,
    )
    while sum(spent) < runs * length:
        trial = Trial(len(spent), scheduler.suggest().config, datetime.now())
        scheduler.on_trial_add(trial)
        curve = task.curve(trial.config)
        for step, cost in enumerate(curve, 1):
            if scheduler.on_trial_result(trial, {"cost": cost, "step": step}) == "STOP":
                break
        spent.append(step)
        if step == length:
            full.append(trial.config)
    return min(full, key=task.expected), spent


def _domain(given):
    from syne_tune import config_space

    kinds = {"int": ("randint", "lograndint"), "float": ("uniform", "loguniform")}
    return getattr(config_space, kinds[given["type"]][given.get("log", False)])(*given["range"])


PEERS = {name: partial(tpe, name) for name in PRUNERS} | {
    "smac": smac,
    "asha": partial(asha, "ASHA"),
    "asha, cqr": partial(asha, "ASHACQR"),
}
