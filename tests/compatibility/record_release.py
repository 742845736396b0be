"""Record what a release promises and stores: `python record_release.py NAME`, under its Python.

The result goes to tests/data/releases/NAME, and is never changed afterwards.
"""

import base64
import json
import os
import shlex
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import further_studies
import releases
import requests

import shoptune

SHOPTUNE = str(Path(sys.executable).with_name("shoptune"))
TOKEN = "a-token-for-this-recording"
TARGET = """\
import random, time

def solve(params, instance, seed):
    if params["x"] > 0.9:
        raise ValueError("x is too large")
    size = float(open(instance).read())
    distance = (params["x"] - 0.3) ** 2 + (params.get("n", 0) - 20) ** 2 / 900
    noise = random.Random(f"{seed} {sorted(params.items())}").gauss(0, 0.02)
    return {"cost": size * (1 + distance + noise), "speed": (0.2 + params["x"]) / size}

def slowly(params, instance, seed):
    time.sleep(0.2)
    return solve(params, instance, seed)

def sleep(params, instance, seed):
    hangs = params["mode"] == "risky" and instance in ("t0", "t1")
    time.sleep(60 if hangs else 0.1 if params["mode"] == "safe" else 0.02)
"""
RUNNER = """\
#!/bin/sh
awk -v seed="$3" -v bound="$5" -v x="$6" \\
    'BEGIN { t = x + seed % 3; if (t > bound) t = bound; print t, t }'
"""
OWN = {
    "target": {"python": "target.py:solve"},
    "instances": {"train": ["data/1", "data/2"], "test": [f"data/{n}" for n in range(3, 9)]},
    "parameters": {
        "x": {"type": "float", "range": [0, 1]},
        "mode": {"choices": ["a", "b"], "default": "a"},
        "n": {"type": "int", "range": [5, 50], "when": "mode == 'b'"},
    },
    "confirm": {"seeds": 1, "finalists": 2},
}
STUDIES = {
    "finished": OWN
    | {"stages": ["taguchi", "search", "confirm", "ablation"], "budget": {"runs": 80}},
    "pareto": OWN
    | {
        "objectives": {"cost": "minimize", "speed": "maximize"},
        "stages": ["search", "confirm"],
        "budget": {"runs": 60},
    },
    "timed": {
        "target": {"python": "target.py:sleep", "cost": "seconds", "time_limit": 1},
        "instances": {"train": ["a", "b"], "test": [f"t{n}" for n in range(15)]},
        "parameters": {"mode": {"choices": ["safe", "risky"], "default": "safe"}},
        "stages": ["taguchi", "confirm"],
        "confirm": {"seeds": 1},
        "budget": {"runs": 8},
    },
    "compared": {
        "target": {"solver": "pso", "evaluations": 200},
        "instances": ["taillard:5x5:1-3"],
        "stages": ["compare"],
        "compare": {"seeds": 2, "contenders": {"pso": {"solver": "pso"}, "em": {"solver": "em"}}},
    },
    "interrupted": {
        "target": {"solver": "pso", "evaluations": 10_000},
        "instances": {"train": ["taillard:7x7:1-2"], "test": ["taillard:7x7:3"]},
        "confirm": {"seeds": 3, "finalists": 1},
        "budget": {"runs": 150},
    },
}
FILES = {
    "target.py": TARGET,
    "targets.yaml": json.dumps(
        {"slow": {"target": {"python": "target.py:slowly"}, "parameters": OWN["parameters"]}}
    ),
    "results.csv": "a,b,y1,y2\n1,p,3,4\n1,q,5,5\n2,p,1,2\n2,q,4,6\n",
    "irace/parameters.txt": 'x "" i (1, 40)\n',
    "irace/target-runner": RUNNER,
    "irace/train.txt": "a\nb\nc\n",
    "irace/test.txt": "d\ne\nf\ng\nh\n",
    "irace/scenario.txt": (
        'trainInstancesDir = ""\ntrainInstancesFile = "train.txt"\ntestInstancesFile = "test.txt"\n'
        "maxExperiments = 60\ncapping = 1\nboundMax = 20\nboundPar = 10\n"
    ),
    **{f"data/{n}": str(10 * n) for n in range(1, 9)},
    **{f"{name}.yaml": json.dumps(study, indent=1) for name, study in STUDIES.items()},
}
COMMANDS = [
    "tune finished.yaml",
    "tune pareto.yaml",
    "tune timed.yaml",
    "tune compared.yaml",
    "tune irace/scenario.txt",
    "rerun runs/finished",
    "compare tai_4x4_1 --solver pso --solver em --evaluations 100 --seeds 2 --out runs/two",
    "solve tai_4x4_1 --solver exact",
    "solve palacios-2015:4x4:1 --solver pso --objective makespan,mean_agreement --goals 900,0.9",
    "design --factor a=1,2 --factor b=p,q",
    "analyze results.csv --factors a,b --responses y1,y2 --anova",
    "instances list",
    "instances show noori-darvish-2011:3x2:1",
]
SOLVER_RUNS = [
    {"instance": "tai_10x10_1", "solver": "auto"},
    {"instance": "palacios-2015:7x7:1", "solver": "pso"},
    {"instance": "seraj-2009:8x4:1", "solver": "tabu", "objective": "mean_tardiness"},
    {"instance": "jafari-2012:10x10:1", "solver": "dem"},
    {"instance": "tai_7x7_1", "solver": "em"},
    {"instance": "tai_4x4_1", "solver": "exact"},
    *(
        {"instance": "amiri-2012:8x4:1", "solver": name, "objective": "makespan,setup_cost"}
        for name in ("scatter", "nsga2", "pmopso", "cmopso")
    ),
]


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def searched(folder):
    if not (folder / "ledger.db").exists():
        return 0
    with closing(sqlite3.connect(folder / "ledger.db")) as ledger:
        return ledger.execute("SELECT COUNT(*) FROM runs WHERE stage = 'search'").fetchone()[0]


def interrupt(name):
    with subprocess.Popen([SHOPTUNE, "tune", f"{name}.yaml", "--workers", "1"]) as driver:
        wait_until(lambda: searched(Path("runs", name)) >= 40)
        driver.kill()


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
        Path(name).chmod(0o755 if text.startswith("#!") else 0o644)


def export_all():
    Path("exports").mkdir()
    for study in Path("runs").iterdir():
        subprocess.check_call([SHOPTUNE, "export", study, "--out", f"exports/{study.name}.csv"])


def keep_only(*names):
    for file in list(Path().glob("runs/*/*")):
        if file.name not in names:
            shutil.rmtree(file) if file.is_dir() else file.unlink()


def serve_studies():
    """Leave a study that is done, its rerun, a cancelled one and one that was under way."""
    study = OWN | {"target": {"registered": "slow"}, "stages": ["search"], "budget": {"runs": 40}}
    files = {k: base64.b64encode(v.encode()).decode() for k, v in FILES.items() if "data/" in k}
    command = [SHOPTUNE, "serve", "--port", "0", "--no-ui", "--targets", "targets.yaml"]
    environment = os.environ | {"SHOPTUNE_TOKEN": TOKEN}
    service = subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
    with service, ExitStack() as stack:
        stack.callback(service.send_signal, signal.SIGINT)
        url = service.stdout.readline().strip()

        def ask(method, path, body=None):
            headers = {"Authorization": f"Bearer {TOKEN}"}
            return requests.request(method, url + path, json=body, headers=headers).json()

        def submit(name):
            body = {"study": json.dumps(study | {"name": name}), "files": files}
            return "/studies/" + ask("POST", "/studies", body)["id"]

        done = submit("done")
        wait_until(lambda: ask("GET", done)["state"] == "done")
        rerun = "/studies/" + ask("POST", f"{done}/rerun")["id"]
        wait_until(lambda: ask("GET", rerun)["state"] == "done")
        ask("POST", submit("cancelled") + "/cancel")
        running = submit("running")
        wait_until(lambda: ask("GET", running)["runs"] >= 18)
        answers = {path: ask("GET", path) for path in ("/studies", f"{done}/best", f"{rerun}/best")}
        routes = releases.routes(ask("GET", "/openapi.json"))
    return routes, {path: releases.key_paths(answer) for path, answer in answers.items()}


def solver_runs():
    for options in SOLVER_RUNS:
        budget = {} if options["solver"] == "exact" else {"evaluations": 2000}
        call = options | budget | {"seed": 7}
        yield {"call": call, "objectives": shoptune.solve(**call).objectives}


def record(folder, home):
    write(FILES)
    printed = {
        line: json.loads(subprocess.check_output([SHOPTUNE, *shlex.split(line), "--json"]))
        for line in COMMANDS
    }
    interrupt("interrupted")
    routes, answers = serve_studies()
    export_all()

    surface = {
        "python": releases.python_surface(),
        "command_line": releases.command_line_surface(),
        "json_keys": {line: releases.key_paths(data) for line, data in printed.items()},
        "routes": routes,
        "answer_keys": answers,
    }
    folder.mkdir(parents=True)
    for name, data in (("surface", surface), ("solver_runs", list(solver_runs()))):
        (folder / f"{name}.json").write_text(json.dumps(data, indent=1) + "\n")
    releases.pack(home, folder / releases.ARCHIVE)


def record_solver_studies(folder, home):
    """Record the ledgers of studies that rest on the solvers' presets and ready-made files."""
    for line in releases.SOLVER_STUDIES:
        subprocess.check_call([SHOPTUNE, *shlex.split(line)])
    keep_only("ledger.db")
    releases.pack(home, folder / releases.SOLVER_ARCHIVE)


def record_further_studies(folder, home):
    """They share one MLflow store. A release may refuse some of them, or end them with an error."""
    write(further_studies.FILES)
    os.environ["MLFLOW_TRACKING_URI"] = f"sqlite:///{home}/store.db"
    subprocess.check_call([sys.executable, "in_memory.py"])
    subprocess.check_call([SHOPTUNE, *shlex.split(further_studies.REPLACED)])
    for name in further_studies.STUDIES:
        if name in further_studies.CUT_OFF:
            interrupt(name)
        else:
            subprocess.call([SHOPTUNE, "tune", f"{name}.yaml"])
    export_all()
    keep_only("ledger.db", "mirror.db")
    shutil.rmtree("artifacts")
    releases.pack(home, folder / releases.FURTHER_ARCHIVE)


if __name__ == "__main__":
    destination = releases.DATA.absolute() / sys.argv[1]
    for recording in (record, record_solver_studies, record_further_studies):
        with tempfile.TemporaryDirectory() as scratch:
            os.chdir(scratch)
            recording(destination, Path(scratch))
