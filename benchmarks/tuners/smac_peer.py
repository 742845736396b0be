"""Runs SMAC's configuration facade in a Python of its own, and talks as irace_peer.R does."""

import json
import sys
from itertools import count
from pathlib import Path

import numpy as np
from ConfigSpace import (
    Categorical,
    ConfigurationSpace,
    EqualsCondition,
    Float,
    Integer,
    NotEqualsCondition,
)
from joblib import parallel_config
from smac import AlgorithmConfigurationFacade, Scenario
from smac.model.random_forest.random_forest import EPMRandomForest
from smac.multi_objective.parego import ParEGO

folder, budget, seed = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
parameters = json.loads((folder / "parameters.json").read_text())
objectives = (folder / "objectives.txt").read_text().split()
has_front = len(objectives) > 1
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
    values = list(map(float, input().split()))
    return values if has_front else values[0]


def mean_over_instances(forest, points, features, log_y):
    """SMAC's own sums, to the last bit, with one call for each tree and not for each instance."""
    rows = np.c_[points.repeat(len(features), axis=0), np.tile(features, (len(points), 1))]
    rows, shape = rows.astype(np.float32), (len(points), len(features))
    by_tree = [tree.predict(rows, check_input=False).reshape(shape) for tree in forest.estimators_]
    means = np.column_stack([(each / len(features)).cumsum(axis=1)[:, -1] for each in by_tree])
    if next(calls) % 200 == 0:
        assert np.array_equal(means, one_by_one(forest, points, features, log_y))
    return means


calls, one_by_one = count(), EPMRandomForest.predict_marginalized_over_instances_batch
EPMRandomForest.predict_marginalized_over_instances_batch = mean_over_instances

instances = (folder / "instances.txt").read_text().split()
scenario = Scenario(
    space,
    objectives=objectives if has_front else objectives[0],
    n_trials=budget,
    instances=instances,
    instance_features={name: [place] for place, name in enumerate(instances)},
    seed=seed,
    use_default_config=all("default" in given for given in parameters.values()),
    output_directory=folder / "smac",
)
blend = ParEGO(scenario) if has_front else None
smac = AlgorithmConfigurationFacade(
    scenario, run, multi_objective_algorithm=blend, logging_level=40
)
# Neither files after each run nor threads change its choices, and both take much of its time.
smac.optimizer.save = lambda: None
with parallel_config(backend="sequential"):
    best = smac.optimize()
if has_front:
    members = best if isinstance(best, list) else [best]
    print("\n@front", ";".join(map(as_text, members)), flush=True)
else:
    print("\n@best", as_text(best), flush=True)
