"""The seconds that 30 runs of an empty function take, in a new Python and on further calls."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from common import Results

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


def seconds(call):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "empty.py").write_text("def f(p, *_): return p['x']")
        command = [sys.executable, "-c", PROGRAM.replace("CALL", call)]
        first, further = json.loads(subprocess.check_output(command, cwd=folder))
    return {"first": first, "further": further}


if __name__ == "__main__":
    results = Results("overhead")
    for turn in range(REPEATS):
        for way, call in {"in memory": IN_MEMORY, "in a file": IN_A_FILE}.items():
            results.get((way, turn), seconds, call)
