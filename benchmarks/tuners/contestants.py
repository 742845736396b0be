"""The tuners. Each takes a scenario, a cost function, a budget and a seed, and picks a winner."""

import json
import math
import os
import random
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import optuna
from scenarios import TRAIN

from shoptune.tuning.evaluation.blocks import Blocks
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.search.race import search

HERE = Path(__file__).parent
INSTANCES_A_TRIAL = 10


class _InProcess:
    def __init__(self, cost):
        self.cost = cost

    def start(self, trials, bounds):
        costs = [
            self.cost(dict(config), int(block.instance), block.seed) for config, block in trials
        ]
        return lambda: [math.inf if cost is None else cost for cost in costs]

    def decide(self, choose):
        return choose()


def shoptune(scenario, cost, budget, seed):
    """The `search` stage as it comes. Like the others, it gets no configuration to start from."""
    blocks = Blocks(list(map(str, TRAIN)), seed, "search")
    return dict(
        search(CostTable(_InProcess(cost)), scenario.space, blocks, runs=budget, seed=seed)[0]
    )


def tpe(scenario, cost, budget, seed):
    """Optuna's multivariate TPE, with the mean log cost on ten shared instances as a trial."""
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, group=True)
    return _optuna(scenario, cost, budget, seed, sampler)


def random_search(scenario, cost, budget, seed):
    return _optuna(scenario, cost, budget, seed, optuna.samplers.RandomSampler(seed))


def _optuna(scenario, cost, budget, seed, sampler):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study, space, rng = optuna.create_study(sampler=sampler), scenario.space, random.Random(seed)
    blocks = [(i, rng.randrange(1, 2**31)) for i in rng.sample(TRAIN, INSTANCES_A_TRIAL)]
    while budget >= len(blocks):
        trial, logs = study.ask(), []
        config = space.build(lambda name, p, _, trial=trial: _suggest(trial, name, p))
        for block in (
            blocks if config else ()
        ):  # a forbidden configuration is free, and a crash ends a trial
            budget -= 1
            if (value := cost(dict(config), *block)) is None:
                break
            logs.append(math.log(value))
        study.tell(trial, np.mean(logs) if len(logs) == len(blocks) else math.inf)
    return study.best_params


def _suggest(trial, name, parameter):
    if parameter.choices:
        return trial.suggest_categorical(name, parameter.choices)
    ask = trial.suggest_int if parameter.type == "int" else trial.suggest_float
    return ask(name, *parameter.range, log=parameter.log)


def irace(scenario, cost, budget, seed):
    """Debian's r-cran-irace with its defaults. None if it refuses the budget."""
    lines = []
    for name, p in scenario.parameters.items():
        kind = (
            "c" if "choices" in p else p["type"][0].replace("f", "r") + ",log" * p.get("log", False)
        )
        domain = ", ".join(map(json.dumps, p.get("choices") or p["range"]))
        lines.append(f'{name} "" {kind} ({domain})' + (f" | {p['when']}" if "when" in p else ""))
    files = {"parameters.txt": lines, "forbidden.txt": scenario.forbidden}
    return _converse(["Rscript", HERE / "irace_peer.R"], files, scenario, cost, budget, seed)


def smac(scenario, cost, budget, seed):
    """SMAC 3 under the Python named by SMAC_PYTHON. It averages costs, so it gets their logs."""

    def log_cost(params, instance, seed):
        return 20.0 if (value := cost(params, instance, seed)) is None else math.log(value)

    command = [os.environ["SMAC_PYTHON"], HERE / "smac_peer.py"]
    files = {"parameters.json": [json.dumps(scenario.parameters)]}
    return _converse(command, files, scenario, log_cost, budget, seed)


def _converse(command, files, scenario, cost, budget, seed):
    def parsed(words):
        kinds = {
            name: {"int": int, "float": float}.get(p.get("type"), str)
            for name, p in scenario.parameters.items()
        }
        return {name: kinds[name](text) for name, text in (word.split("=") for word in words)}

    with tempfile.TemporaryDirectory() as folder:
        for name, lines in (files | {"instances.txt": TRAIN}).items():
            Path(folder, name).write_text("".join(f"{line}\n" for line in lines))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        said = []
        with subprocess.Popen(
            [*command, folder, str(budget), str(seed)], text=True, **pipes
        ) as peer:
            for line in peer.stdout:
                match line.split():
                    case ["@run", instance, run_seed, *words]:
                        value = cost(parsed(words), int(instance), int(run_seed))
                        print("Inf" if value is None else value, file=peer.stdin, flush=True)
                    case ["@best", *words]:
                        return parsed(words)
                    case _:
                        said.append(line)
    if "Insufficient budget" in "".join(said):
        return None
    raise RuntimeError("".join(said[-15:]))


TUNERS = {tuner.__name__: tuner for tuner in (shoptune, irace, tpe, random_search, smac)}
