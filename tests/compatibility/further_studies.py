"""The studies of a release's third archive: further kinds, and inputs that 2a4882e got wrong."""

import json

IN_MEMORY = """\
import random
import shoptune

SIZES = {"small": [1, 2], "large": [30, 40], "other": [5, 6]}

def cost(params, instance, seed):
    return sum(instance) * (1 + (params["x"] - 0.3) ** 2 + random.Random(seed).random() / 50)

OPTIONS = {
    "parameters": {"x": {"type": "float", "range": [0, 1], "default": 0.9}},
    "instances": SIZES,
    "runs": 40,
    "changes": {"confirm.seeds": 2, "confirm.finalists": 1},
    "progress": False,
}
if __name__ == "__main__":
    shoptune.tune(cost, **OPTIONS)
"""
MODEL = """\
import random, time

def solve(params, instance, seed):
    time.sleep(0.05)
    noise = random.Random(f"{seed} {params}").gauss(0, 0.02)
    return {"cost": len(instance) * (1 + (params["x"] - 0.3) ** 2 + noise), "size": 2 - params["x"]}

def swapped(params, seed, instance):
    return 1 + (params["x"] - (0.2 if instance == "north" else 0.9)) ** 2 + len(str(seed)) / 100

def polished(params, instance, seed):
    return 10 + seed % 7 / 100 - 5 * params.get("polish", 0) * (params["effort"] == "high")

def sized(params, instance, seed):
    size = float("nan") if params["x"] > 0.8 else 2 - params["x"]
    return {"cost": 1 + params["x"] + seed % 7 / 100, "size": size}
"""
X = {"x": {"type": "float", "range": [0, 1], "default": 0.9}}
SEARCH = {
    "target": {"python": "model.py:solve"},
    "instances": {"train": ["north", "east"], "test": ["west"]},
    "parameters": X,
    "stages": ["search", "confirm"],
    "confirm": {"seeds": 4, "finalists": 1},
    "budget": {"runs": 40},
}
SHARE = {"parameters": {"share": {"choices": [0.5, 1.0], "default": 0.5}}, "budget": {"runs": 8}}
POLISH = {
    "effort": {"type": "ordinal", "choices": ["low", "medium", "high"], "default": "low"},
    "polish": {"choices": [0, 1], "default": 0, "when": "effort > 'low'"},
}
MISSPELT = POLISH | {"polish": POLISH["polish"] | {"when": "effort == 'mediun'"}}
STUDIES = {
    "asynchronous": SEARCH | {"search": {"asynchronous": True}},
    "cut-off": SEARCH | {"budget": {"runs": 200}},
    "cut-off-asynchronous": SEARCH | {"search": {"asynchronous": True}, "budget": {"runs": 200}},
    "swapped": SEARCH | {"target": {"python": "model.py:swapped"}},
    "whole-float": SEARCH | SHARE | {"target": {"command": "python3 -S length.py {share} {seed}"}},
    "misread": SEARCH | SHARE | {"target": {"command": "sh cursor.sh {share}"}},
    "alphabetical": SEARCH | {"target": {"python": "model.py:polished"}, "parameters": POLISH},
    "misspelt": SEARCH | {"target": {"python": "model.py:polished"}, "parameters": MISSPELT},
    "stuck": SEARCH
    | {"target": {"python": "model.py:sized"}, "objectives": ["cost", "size"]}
    | {"budget": {"runs": 80}},
}
FILES = {
    "in_memory.py": IN_MEMORY,
    "model.py": MODEL,
    "length.py": "import sys\nprint(len(sys.argv[1]) + int(sys.argv[2]) % 7 / 100)\n",
    "cursor.sh": "printf 'cost: 10%s\\n\\033[?25h' $1\n",
    **{f"{name}.yaml": json.dumps(study, indent=1) for name, study in STUDIES.items()},
}
CUT_OFF = ["cut-off", "cut-off-asynchronous"]
# The replaced keys are in no file but the ledger.
REPLACED = "tune cut-off.yaml --out runs/replaced --runs 20 --seed 5 --set stages=[search]"
