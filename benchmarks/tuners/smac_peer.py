"""Runs SMAC's configuration facade in a Python of its own, and talks as irace_peer.R does."""

import json
import sys
from pathlib import Path

from ConfigSpace import (
    Categorical,
    ConfigurationSpace,
    EqualsCondition,
    Float,
    Integer,
    NotEqualsCondition,
)
from smac import AlgorithmConfigurationFacade, Scenario

folder, budget, seed = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
parameters = json.loads((folder / "parameters.json").read_text())
space = ConfigurationSpace(seed=seed)
for name, given in parameters.items():
    if "choices" in given:
        space.add(Categorical(name, given["choices"], default=given.get("default")))
    else:
        kind = Integer if given["type"] == "int" else Float
        bounds, log = tuple(given["range"]), given.get("log", False)
        space.add(kind(name, bounds, log=log, default=given.get("default")))
for name, given in parameters.items():
    if "when" in given:
        parent, relation, value = given["when"].split()
        condition = EqualsCondition if relation == "==" else NotEqualsCondition
        space.add(condition(space[name], space[parent], value.strip("'")))


def as_text(config):
    return " ".join(f"{name}={value}" for name, value in config.items())


def run(config, instance, seed):
    print("\n@run", instance, seed % 2**31, as_text(config), flush=True)
    return float(input())


instances = (folder / "instances.txt").read_text().split()
scenario = Scenario(
    space,
    n_trials=budget,
    instances=instances,
    instance_features={name: [place] for place, name in enumerate(instances)},
    seed=seed,
    use_default_config=all("default" in given for given in parameters.values()),
    output_directory=folder / "smac",
)
best = AlgorithmConfigurationFacade(scenario, run, logging_level=40).optimize()
print("\n@best", as_text(best), flush=True)
