"""Seeded studies whose runs and results are on record, in `tests/data/pinned_studies.json`.

A change to the search that is meant to change them renews the record:
`python tests/pinned_studies.py`.
"""

import hashlib
import json
import math
import random
import tempfile
from pathlib import Path

import numpy as np
from scipy import linalg, special

import shoptune

RECORD = Path(__file__).parent / "data" / "pinned_studies.json"
PARAMETERS = {
    "x": {"type": "float", "range": [0, 1], "default": 0.8},
    "n": {"type": "int", "range": [5, 50], "default": 40},
    "mode": {"choices": ["a", "b", "c"], "default": "a"},
}
USUAL = {
    "instances": {"train": ["small", "large", "odd"], "test": ["other", "another"]},
    "parameters": PARAMETERS,
    "confirm": {"seeds": 4, "finalists": 2},
    "seed": 7,
}
ALL_STAGES = ["taguchi", "search", "confirm", "ablation"]


def exact(params, instance):
    size = {"large": 1000, "other": 30}.get(instance, 1)
    distance = (params["x"] - 0.3) ** 2 + (params["n"] - 20) ** 2 / 900 + (params["mode"] != "b")
    return size * (1 + distance)


def noisy(params, instance, seed):
    noise = random.Random(f"{seed} {sorted(params.items())}").gauss(0, 0.1)
    return exact(params, instance) * math.exp(noise)


def fragile(params, instance, seed):
    return math.nan if params["x"] < 0.2 or seed % 23 == 0 else noisy(params, instance, seed)


def seedless(params, instance, seed):
    return exact(params, instance)


def effort(params, instance, seed, effort_limit):
    return min(round(10 * noisy(params, "", seed) ** 3), effort_limit)


def two_objectives(params, instance, seed):
    return {"cost": noisy(params, instance, seed), "size": params["n"] ** -1 + params["x"]}


def _study(function, runs, target=None, **keys):
    target = {"python": function, **(target or {})}
    return USUAL | {"target": target, "budget": {"runs": runs}} | keys


STUDIES = {
    "all stages": _study(noisy, 200, stages=ALL_STAGES),
    "design alone": _study(noisy, 60, stages=["taguchi", "confirm"]),
    "few runs": _study(noisy, 25),
    "many runs": _study(noisy, 700),
    "failures": _study(fragile, 150),
    "maximised": _study(noisy, 80, {"direction": "maximize"}),
    "deterministic": _study(exact, 120, {"deterministic": True}, stages=ALL_STAGES),
    "ignores its seed": _study(seedless, 260, stages=ALL_STAGES),
    "ignores its seed, few runs": _study(seedless, 70),
    "capping": _study(effort, 200, {"effort_limit": 400}),
    "two objectives": _study(two_objectives, 200, objectives=["cost", "size"]),
    "comparison": _study(noisy, 30, stages=["compare"], instances=["small", "large"])
    | {"compare": {"contenders": {"a": {"mode": "a"}, "b": {"mode": "b"}, "c": {"x": 0.1}}}},
}


def arithmetic():
    """Return a digest that differs where the libraries or the processor round otherwise."""
    points = np.random.default_rng(0).random((120, 120))
    factor = linalg.cholesky(np.exp(-points @ points.T / 50) + 120 * np.eye(120))
    figures = linalg.cho_solve((factor, False), special.softmax(np.log1p(points)))
    return hashlib.sha256(figures.tobytes()).hexdigest()[:12]


def described(result):
    """Return a short digest of each run, in the order of asking, and the study's answer."""
    runs = result.frame().drop(
        columns=["seconds", "mlflow_run_id", "error", "contender", "group"], errors="ignore"
    )
    rows = (repr(row) for row in runs.to_numpy().tolist())
    return {
        "runs": " ".join(hashlib.sha256(row.encode()).hexdigest()[:4] for row in rows),
        "best": result.best,
        "gain": result.gain and [result.gain.verdict, result.gain.mean],
        "importance": result.importance,
    }


def main():
    found = {}
    for name, study in STUDIES.items():
        with tempfile.TemporaryDirectory() as folder:
            found[name] = described(shoptune.tune(study, out=folder, progress=False))
    RECORD.write_text(json.dumps({"arithmetic": arithmetic(), "studies": found}, indent=1) + "\n")


if __name__ == "__main__":
    main()
