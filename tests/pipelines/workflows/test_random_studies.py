"""Studies drawn at random over the options: each is refused before any run, or ends truthfully.

`SHOPTUNE_STUDIES=100-400 pytest THIS_FILE` draws others.
"""

import math
import os
import random
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

MODEL = Path(__file__).with_name("random_model.py")
KINDS = ["function", "python", "command", "irace", "smac"]
STAGES = [
    None,
    ["search"],
    ["search", "confirm"],
    ["taguchi", "confirm"],
    ["taguchi", "search", "confirm", "ablation"],
]
LIMIT = 5000
SEEDS = range(*map(int, os.environ.get("SHOPTUNE_STUDIES", "0-25").split("-")))
# A cost of 1e300 under `mean` once stopped this one for good.
FOUND_A_FAULT = [141]

model = runpy.run_path(str(MODEL), run_name="__in_memory__")


def drawn_target(kind, capping, instances):
    script = f"{sys.executable} -S {MODEL.name}"
    limit = {"effort_limit": LIMIT} if capping else {}
    if kind == "function":
        return {"python": model["solve"]} | limit
    if kind == "python":
        return {"python": f"{MODEL.name}:solve"} | limit
    if kind == "command":
        words = [
            "{instance}" if instances else "-",
            "{seed}",
            "{effort_limit}" if capping else "inf",
        ]
        command = f"{script} command {' '.join(words)} {{params}}"
        return {"command": command, "cost_pattern": r"size (?P<size>\S+)\ncost (\S+)"} | limit
    if kind == "smac":
        timed = {"objective": "runtime", "cutoff": LIMIT} if capping else {}
        return {"smac": f"{script} smac"} | timed
    Path("runner").write_text(f'#!/bin/sh\nexec {script} irace "$@"\n')
    Path("runner").chmod(0o755)
    switches = {name: f"--{name} " for name in ("x", "mode", "depth", "traits")}
    bounded = {"capping": True, "bound_max": LIMIT} if capping else {}
    return {"irace": "runner", "switches": switches} | bounded


def drawn_study(seed):
    rng = random.Random(seed)
    kind, capping = KINDS[seed % len(KINDS)], rng.random() < 0.35
    train = rng.choice([[], ["a"], ["a", "bb", "ccc"]]) or (["a"] if kind == "irace" else [])
    test = rng.choice([[], ["d"], ["d", "e", "ff", "gg", "h", "i"]]) if train else []
    traits = ["plain" if capping else rng.choice(["plain", "plain", "negative", "huge"])]
    traits += rng.sample(["noisy", "crashes", "gaps", "flaky"], rng.randint(0, 3))
    study = {
        "name": "drawn",
        "seed": seed,
        "target": drawn_target(kind, capping, train),
        "parameters": {
            "x": {"type": "float", "range": [0, 1], "default": rng.choice([0.5, 0.9])},
            "mode": {"type": "ordinal", "choices": ["c", "b", "a"], "default": "c"},
            "traits": "+".join(traits),
        },
        "budget": {"runs": rng.choice([3, 12, 40, 60, 90])},
        "confirm": {"seeds": rng.choice([1, 7]), "finalists": rng.choice([1, 3])},
        "search": {"asynchronous": rng.random() < 0.3},
        "aggregate": rng.choice([None, "mean", "relative"]),
    }
    if train:
        study["instances"] = {"train": train, "test": test}
    if rng.random() < 0.5:
        when = "mode != 'c'" if kind in ("irace", "smac") else "mode > 'c'"
        study["parameters"]["depth"] = {"type": "int", "range": [0, 4], "when": when}
    if rng.random() < 0.3:
        study["forbidden"] = ["mode == 'a' and x < 0.4"]
    if "noisy" not in traits and rng.random() < 0.5:
        study["target"]["deterministic"] = True
    if kind in KINDS[:3] and rng.random() < 0.35:
        study["objectives"] = ["cost", "size"]
    if stages := rng.choice(STAGES):
        study["stages"] = stages
    if kind in KINDS[:3] and "search" in study.get("stages", ["search"]) and rng.random() < 0.35:
        scope = rng.choice(["", " in every run", " in 80% of runs"])
        study["constraints"] = [f"size {rng.choice(['<=', '>'])} {rng.uniform(1, 2):.2f}{scope}"]
    return study


def params_of(row, study):
    return {name: row[name] for name in study["parameters"] if row[name] == row[name]}


def assert_runs_are_true(runs, study):
    """Each run is of an allowed configuration, and has the result that the model gives."""
    has_limit = study["target"].keys() & {"effort_limit", "cutoff", "bound_max"}
    for row in runs.to_dict("records"):
        params = {name: value for name, value in params_of(row, study).items() if value is not None}
        assert ("depth" in params) == ("depth" in study["parameters"] and params["mode"] != "c")
        assert not ("forbidden" in study and params["mode"] == "a" and params["x"] < 0.4)
        cost, size = model["true_result"](params, row["instance"] or None, row["seed"]) or (None, 0)
        if row["status"] == "capped":
            assert row["cost"] <= cost
        elif cost is not None and has_limit and cost >= LIMIT:
            assert row["status"] == "timeout"
        elif cost is None or (study.keys() & {"objectives", "constraints"} and math.isnan(size)):
            assert row["status"] == "failed"
        else:
            assert (row["status"], row["cost"]) == ("ok", cost)
    assert not runs.query("status != 'capped'").duplicated(["config", "instance", "seed"]).any()
    assert runs.stage.isin(["taguchi", "search"]).sum() <= study["budget"]["runs"]


def assert_best_is_borne_out(result, runs, study):
    tuning = runs[runs.stage.isin(["taguchi", "search"])]
    own = runs[runs.config == result._data.ranking[0]]
    assert {k: v for k, v in params_of(own.iloc[0], study).items() if v is not None} == result.best
    assert own.status.isin(["ok", "capped"]).any()
    is_exact = study["target"].get("deterministic") and tuning.instance.nunique() == 1
    if is_exact and not study.keys() & {"objectives", "constraints"}:
        best_seen = tuning.query("status == 'ok'").cost.min()
        assert own[own.instance == tuning.instance.iloc[0]].cost.min() == best_seen
    for text in study.get("constraints", []):
        _, relation, limit, *_ = text.split()
        keeps = (2 - result.best["x"] <= float(limit)) == (relation == "<=")
        assert keeps or not any(each.verdict == "met" for each in result.constraints)
        assert keeps or not (result.feasible and "deterministic" in study["target"])
    for member in result.pareto:
        assert (runs[runs.config == member["config"]].status == "ok").any()


def assert_verdict_is_borne_out(result, runs, study):
    gain, confirmation = result.gain, result._data.confirmation
    test = study.get("instances", {}).get("test")
    if "noisy" not in study["parameters"]["traits"]:
        assert gain.pairs <= len(test or study.get("instances", {}).get("train", [None]))
        assert test or gain.verdict == "unclear"
    sides = [confirmation.finalists[0], confirmation.baseline]
    confirmed = runs[(runs.stage == "confirm") & runs.config.isin(sides)]
    if gain.verdict == "unclear" or gain.figure == "index" or (confirmed.status != "ok").any():
        return
    figures = []
    for config in sides:
        costs = confirmed[confirmed.config == config].groupby("instance").cost
        geometric = costs.agg(lambda each: np.log(abs(each)).mean())
        mean = np.sign(costs.mean().iloc[0]) * np.exp(geometric.mean())
        figures.append(costs.mean().mean() if gain.figure == "mean" else mean)
    assert [gain.tuned, gain.baseline] == pytest.approx(figures)
    assert (figures[0] < figures[1]) == (gain.verdict == "better")


@pytest.mark.parametrize("seed", [*SEEDS, *FOUND_A_FAULT])
def test_a_study_is_refused_before_any_run_or_ends_as_its_export_shows(
    seed, tune, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    shutil.copy(MODEL, tmp_path)
    study = drawn_study(seed)
    try:
        result = tune(study)
    except ValueError as error:
        refusal = str(error)
    else:
        runs = result.frame()
        assert (result.runs, result.failed) == (
            len(runs),
            runs.status.isin(["failed", "timeout"]).sum(),
        )
        assert_runs_are_true(runs, study)
        assert_best_is_borne_out(result, runs, study)
        if result.gain:
            assert_verdict_is_borne_out(result, runs, study)
        assert tune(study).to_dict() == result.to_dict()
        return
    assert "is too small" in refusal or "need a search" in refusal
    assert not (tmp_path / "out" / "ledger.db").exists()
