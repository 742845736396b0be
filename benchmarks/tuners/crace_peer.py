"""Runs crace with its default settings in a Python of its own, and talks as irace_peer.R does."""

import json
import sys
import time
from pathlib import Path

from crace.configurator.crace import Crace
from crace.containers.scenario import Scenario
from crace.execution.target_runner import TargetRunner


async def ask(self, experiment):
    """Stand in for the process that crace would start."""
    line, began = experiment.get_exec_line(), time.time()
    _, _, seed, instance, *words = line.split()
    print("\n@run", Path(instance).name, int(seed) % 2**31, *words, file=sys.__stdout__, flush=True)
    return line, 0, input(), "", began, time.time()


TargetRunner.run_experiment = ask
# Its log fails on the NumPy integers that it draws now and then.
json.JSONEncoder.default = lambda _, number: number.item()
settings = {
    "parameterFile": "parameters.txt",
    "configurationsFile": "start.txt",
    "forbiddenFile": "forbidden.txt",
    "trainInstancesFile": "instances.txt",
}
lines = [f'{key} = "{name}"' for key, name in settings.items() if Path(name).stat().st_size]
lines += ['trainInstancesDir = ""', 'targetRunner = "/bin/false"', "digits = 10"]
lines += [f"maxExperiments = {sys.argv[2]}", f"seed = {sys.argv[3]}", 'testType = "F-test"']
Path("scenario.txt").write_text("\n".join(lines) + "\n")
race = Crace(Scenario.from_input(scenario_file="scenario.txt", console=False))
race.run()
print("\n@best", race.get_elite_configurations()[0].cmd, file=sys.__stdout__, flush=True)
