"""Other tuners. Each takes a scenario, a cost function, a budget and a seed, and picks a winner.

All start from the scenario's defaults, if it has any.
"""

import json
import math
import os
import random
import subprocess
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import optuna

warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)

HERE = Path(__file__).parent
INSTANCES_A_TRIAL, INSTANCES_WITH_PRUNING = 10, 30
# The logarithm of a crash's cost, for a tuner that takes no infinity.
LOG_OF_A_CRASH = 20.0


def tpe(scenario, cost, budget, seed):
    """Optuna's multivariate TPE, with the mean log cost on ten shared instances as a trial."""
    study = _study(scenario, optuna.samplers.TPESampler(seed=seed, multivariate=True, group=True))
    return _optimize(study, scenario, cost, budget, seed, INSTANCES_A_TRIAL)


def wilcoxon(scenario, cost, budget, seed):
    """The same on thirty instances, in a new order each time, with Optuna's WilcoxonPruner."""
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, group=True)
    study = _study(scenario, sampler, optuna.pruners.WilcoxonPruner)
    return _optimize(study, scenario, cost, budget, seed, INSTANCES_WITH_PRUNING)


def random_search(scenario, cost, budget, seed):
    study = _study(scenario, optuna.samplers.RandomSampler(seed))
    return _optimize(study, scenario, cost, budget, seed, INSTANCES_A_TRIAL)


def _study(scenario, sampler, pruner=optuna.pruners.NopPruner):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=sampler, pruner=pruner())
    if scenario.defaults:
        study.enqueue_trial(dict(scenario.defaults))
    return study


def _optimize(study, scenario, cost, budget, seed, size):
    """A forbidden configuration is free, and a crash ends a trial.

    A pruned trial is told as complete, so that TPE learns from it. Its value is that of the best
    trial plus its own mean lag on the instances that it met, so it never becomes the best.
    """
    space, rng, best = scenario.space, random.Random(seed), {}
    blocks = [(i, rng.randrange(1, 2**31)) for i in rng.sample(scenario.train, size)]
    while budget:
        trial, logs, value = study.ask(), {}, math.inf
        config = space.build(lambda name, p, _, trial=trial: suggest(trial, name, p))
        for step in rng.sample(range(size), size)[: budget if config else 0]:
            budget -= 1
            if (found := cost(dict(config), *blocks[step])) is None:
                break
            logs[step] = math.log(found)
            trial.report(logs[step], step)
            if len(logs) == size:
                value = np.mean(list(logs.values()))
                best = logs if not best or value < study.best_value else best
            elif trial.should_prune():
                lag = np.mean([logs[each] - best[each] for each in logs])
                value = study.best_value + max(lag, 1e-9)
                break
        study.tell(trial, value)
    return study.best_params


def suggest(trial, name, parameter):
    if parameter.choices:
        return trial.suggest_categorical(name, parameter.choices)
    ask = trial.suggest_int if parameter.type == "int" else trial.suggest_float
    return ask(name, *parameter.range, log=parameter.log)


def irace(scenario, cost, budget, seed):
    """Debian's r-cran-irace."""
    command, files = ["Rscript", HERE / "irace_peer.R"], _irace_files(scenario)
    return _converse(command, files, scenario, cost, budget, seed)


def crace(scenario, cost, budget, seed):
    """crace, under the Python named by CRACE_PYTHON.

    Its version 1.4 cannot vary a real number on a log scale, so it is given the logarithm.
    """
    logs = {
        name: {**p, "log": False, "range": tuple(np.log(p["range"]))}
        | ({"default": math.log(p["default"])} if "default" in p else {})
        for name, p in scenario.parameters.items()
        if p.get("log") and p["type"] == "float"
    }

    def plain(params):
        return {name: math.exp(value) if name in logs else value for name, value in params.items()}

    def plain_cost(params, *block):
        return cost(plain(params), *block)

    given = replace(scenario, parameters=scenario.parameters | logs)
    command, files = [os.environ["CRACE_PYTHON"], HERE / "crace_peer.py"], _irace_files(given)
    return plain(_converse(command, files, given, plain_cost, budget, seed))


def smac(scenario, cost, budget, seed):
    """SMAC 3 under the Python named by SMAC_PYTHON. It averages costs, so it gets their logs."""

    def log_cost(*run):
        return LOG_OF_A_CRASH if (value := cost(*run)) is None else math.log(value)

    return _ask_smac(["cost"], scenario, log_cost, budget, seed)


def parego(scenario, values, budget, seed):
    """The same with ParEGO, for two values of a run. It returns a front.

    ParEGO scales the values by their ranges, so a crash counts only as the worst ones so far.
    """
    seen = []

    def log_values(*run):
        if found := values(*run):
            seen.append(np.log(found))
        return " ".join(map(str, seen[-1] if found else np.max(seen, axis=0)))

    return _ask_smac(["cost", "size"], scenario, log_values, budget, seed)


def _ask_smac(objectives, scenario, answer, budget, seed):
    command = [os.environ["SMAC_PYTHON"], HERE / "smac_peer.py"]
    files = {"parameters.json": [json.dumps(scenario.parameters)], "objectives.txt": objectives}
    return _converse(command, files, scenario, answer, budget, seed)


def _irace_files(scenario):
    """R takes no hyphen in a name, so there it is two underscores."""
    lines, names = [], [name.replace("-", "__") for name in scenario.parameters]
    for name, p in zip(names, scenario.parameters.values(), strict=True):
        kind = {"int": "i", "float": "r", None: "c"}[p.get("type")] + ",log" * p.get("log", False)
        domain = ", ".join(map(_as_r, p.get("choices") or p["range"]))
        condition = " | " + p["when"].replace("'", '"') if "when" in p else ""
        lines.append(f'{name} "{name}=" {kind} ({domain}){condition}')
    start = []
    if defaults := scenario.defaults:
        values = [_as_r(defaults[n]) if n in defaults else "NA" for n in scenario.parameters]
        start = [" ".join(names), " ".join(values)]
    return {"parameters.txt": lines, "forbidden.txt": scenario.forbidden, "start.txt": start}


def _as_r(value):
    return value if isinstance(value, str) else f"{value:.12f}".rstrip("0").rstrip(".")


def _converse(command, files, scenario, cost, budget, seed):
    """Start a tuner that asks for each run on its standard output, and answer it."""

    def parsed(words):
        kinds = {
            name: {"int": lambda text: round(float(text)), "float": float}.get(p.get("type"), str)
            for name, p in scenario.parameters.items()
        }
        pairs = (word.replace("__", "-").split("=") for word in words)
        return {name: kinds[name](text) for name, text in pairs}

    with tempfile.TemporaryDirectory() as folder:
        for name, lines in (files | {"instances.txt": scenario.train}).items():
            Path(folder, name).write_text("".join(f"{line}\n" for line in lines))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        said = []
        with subprocess.Popen(
            [*command, folder, str(budget), str(seed)], text=True, cwd=folder, **pipes
        ) as peer:
            for line in peer.stdout:
                match line.split():
                    case ["@run", instance, run_seed, *words]:
                        value = cost(parsed(words), int(instance), int(run_seed))
                        print("Inf" if value is None else value, file=peer.stdin, flush=True)
                    case ["@best", *words]:
                        return parsed(words)
                    case ["@front", *words]:
                        return [parsed(each.split()) for each in " ".join(words).split(";")]
                    case _:
                        said.append(line)
    raise RuntimeError("".join(said[-15:]))


PEERS = {peer.__name__: peer for peer in (irace, crace, tpe, wilcoxon, smac, random_search)}
