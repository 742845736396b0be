"""The seconds that 30 runs of an empty function take, in a new Python and on further calls.

    python benchmarks/overhead.py [FOLDER]

FOLDER holds another shoptune to measure beside this one, from `pip install --no-deps --target`.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

REPEATS = 5
PROGRAM = """
import time; times = [time.time()]
import shoptune
space = {"x": {"type": "float", "range": [0, 1]}}
for number in range(2):
    CALL
    times.append(time.time())
print([after - before for before, after in zip(times, times[1:])])
"""
IN_MEMORY = "shoptune.tune(lambda p: p['x'], parameters=space, runs=30, out=str(number))"
IN_A_FILE = (
    "shoptune.tune({'target': {'python': 'empty.py:f'}, 'parameters': space}, runs=30, "
    "out=str(number))"
)


def seconds(call, path):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "empty.py").write_text("def f(p, *_): return p['x']")
        command = [sys.executable, "-c", PROGRAM.replace("CALL", call)]
        environment = os.environ | {"PYTHONPATH": path}
        return json.loads(subprocess.check_output(command, cwd=folder, env=environment))


if __name__ == "__main__":
    ways = {"a function in memory": (IN_MEMORY, ""), "a function in a file": (IN_A_FILE, "")}
    if sys.argv[1:]:
        ways["the other shoptune"] = (IN_A_FILE, str(Path(sys.argv[1]).absolute()))
    rounds = [{way: seconds(*how) for way, how in ways.items()} for _ in range(REPEATS)]
    for way in ways:
        first, further = (statistics.median(each[way][n] for each in rounds) for n in (0, 1))
        print(f"{way}: {first:.1f} s at first, then {further:.1f} s")
