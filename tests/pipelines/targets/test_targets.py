"""Users' own solvers: how they are called, and what happens when they misbehave."""

import json
import sys

import optuna
import pandas as pd
import pytest
from support import ROOT, cli

import shoptune
from shoptune.pipelines.targets import parse_target

X = {"x": {"type": "float", "range": [0, 1]}}
SEARCH = {"parameters": X, "stages": ["search"], "budget": {"runs": 60}}


def grid(**choices):
    size = len(next(iter(choices.values())))
    return {"parameters": choices, "stages": ["taguchi"], "budget": {"runs": size}}


@pytest.mark.parametrize(
    "example",
    [
        "python/study.yaml",
        *["command/study.yaml", "irace/scenario.txt", "smac/scenario.txt"],
    ],
)
def test_the_examples_beat_their_defaults(tune, example):
    """They run as they are."""
    result = tune(ROOT / "examples" / example, runs=100, workers=2)
    assert (result.failed, result.gain.verdict) == (0, "better")
    if "python" in example:
        assert result.to_dict()["ablation"][-1]["gain"]["mean"] == result.gain.mean


def test_a_users_files_may_have_our_folders_names(tune, tmp_path):
    """They import their neighbours, run in their own folder and see the real home."""
    (tmp_path / "tuning.py").write_text("OFFSET = float(open('offset').read())")
    (tmp_path / "offset").write_text("-7")
    (tmp_path / "solvers.py").write_text(
        "import os, tuning\n"
        "def solve(params, instance, seed):\n"
        f"    assert (instance, os.path.expanduser('~')) == (None, {str(ROOT.home())!r})\n"
        "    return {'cost': tuning.OFFSET + params['k'], 'seconds': 3, 'k': 1}"
    )
    study = grid(k=[1, 7, 3]) | {"target": {"python": "solvers.py:solve", "direction": "maximize"}}
    (tmp_path / "s.yaml").write_text(json.dumps(study))
    result = tune(tmp_path / "s.yaml")
    assert result.best == {"k": 7}
    assert result.frame()[["cost", "metric_seconds", "metric_k"]].values.tolist() == [
        [-6, 3, 1],
        [0, 3, 1],
        [-4, 3, 1],
    ]


def test_a_value_stays_one_argument_and_built_in_instances_become_files(tune, tmp_path):
    """No shell sees the command, and the cost is the last number printed."""
    texts = ["a b", 'it\'s; "so"', "$HOME *", ""]
    (tmp_path / "echo.py").write_text(
        "import sys\n"
        "_, instance, rate, flag, text = sys.argv\n"
        "assert (rate, flag, open(instance).read()[:6]) == ('-r=0.00001', '--text', '4 4\\n34')\n"
        f"print('step 12 of run_3: cost=%de-1s' % {texts!r}.index(text))"
    )
    command = [
        sys.executable,
        str(tmp_path / "echo.py"),
        "{instance}",
        "-r={rate}",
        "--off={off}",
        "{params}",
    ]
    study = grid(text=texts, rate=1e-5, off={"value": 1, "when": "rate > 1"})
    result = tune(study | {"target": {"command": command}, "instances": ["tai_4x4_1"]})
    assert result.frame().cost.tolist() == [0, 0.1, 0.2, 0.3]


def test_a_python_target_that_misbehaves_is_recorded_and_counts_as_worst(tune):
    """The study goes on."""
    code = """
        import ctypes, os, sys
        def solve(params, instance, seed):
            print("noted", params["k"], file=sys.stderr)
            match params["k"]:
                case "raises": raise KeyError("boom")
                case "exits": sys.exit(3)
                case "dies": ctypes.string_at(0)
                case "hangs":
                    while True: pass
            return {"nan": float("nan"), "text": "1", "fine": 1e9}[params["k"]]
    """
    expected = {
        "raises": "KeyError: 'boom'",
        "exits": "SystemExit: 3",
        "fine": None,
        "dies": "signal 11",
    }
    expected |= {"hangs": "time limit of 1 s", "nan": "the cost is nan", "text": "not a number"}
    result = tune(grid(k=list(expected)) | {"target": {"time_limit": 1}}, code=code)
    assert (result.best, result.failed) == ({"k": "fine"}, 6)
    for row in result.frame().query("k != 'fine'").itertuples():
        assert row.status == ("timeout" if row.k == "hangs" else "failed")
        assert expected[row.k] in row.error
        assert row.error.count("noted") == row.error.count(f"noted {row.k}") == 1


def test_a_command_that_misbehaves_is_recorded_with_its_error_output(tune):
    """A number that it printed before failing does not count."""
    scripts = {
        "echo 5": None,
        "echo 1; echo why >&2; exit 4": "exit code 4\n1\nwhy",
        "echo none": "no number",
    }
    scripts |= {"echo 1 NaN": "the cost is nan", "echo why >&2; sleep 60": "time limit of 1 s\nwhy"}
    result = tune(grid(s=list(scripts)) | {"target": {"command": "sh -c {s}", "time_limit": 1}})
    assert result.best == {"s": "echo 5"}
    assert all(scripts[row.s] in row.error for row in result.frame()[1:].itertuples())


def test_if_the_first_runs_all_fail_the_study_stops_and_can_start_again(tune):
    """The error shows the call and what it said."""
    study = SEARCH | {"budget": {"runs": 1000}}
    with pytest.raises(
        RuntimeError, match=r"(?s)first runs all failed.*solve\(\{'x'.*No module named 'nope'"
    ):
        tune(study, code="import nope\ndef solve(*_): return 1")
    assert tune(SEARCH, code="def solve(params, *_): return params['x']").failed == 0
    with pytest.raises(ValueError, match=r"target\.py has changed"):
        tune(SEARCH, code="def solve(params, *_): return -params['x']")


def test_a_deterministic_target_runs_once_on_an_instance(tune, bowl):
    """That holds across all stages; and the study exports to Optuna."""
    result = tune(bowl | {"instances": ["small", "large"]}, changes={"target.deterministic": True})
    rows = result.frame()
    assert not rows.duplicated(["config", "instance"]).any()
    assert "on the runs that chose it" in result.summary()

    cli("export", result.folder, "--optuna", storage := result.folder / "optuna.db")
    study = optuna.load_study(study_name="bowl", storage=f"sqlite:///{storage}")
    assert len(study.trials) == rows.query("stage != 'confirm'").config.nunique()
    assert study.best_params["mode"] == "b"


@pytest.mark.parametrize("budget", [{"target_seconds": 100}, {"seconds": 2}])
def test_a_budget_in_time(tune, budget):
    """The summed time is the one that the target reports, and the summary warns of the clock."""
    code = """
        import time

        def solve(params, seed):
            time.sleep(0.02)
            return {"cost": params["x"] + seed / 1e12, "time": 0.5}
    """
    result = tune(SEARCH | {"stages": ["taguchi", "search"], "budget": budget}, code=code)
    assert 190 <= result.runs <= 200 if "target_seconds" in budget else 8 <= result.runs <= 400
    assert "Running times can affect this study" in result.summary()


def test_capping_cuts_slow_newcomers_short(tune):
    """The cost is the running time, and a capped run is no failure."""
    code = "import time\ndef solve(p, *_): time.sleep(0.01 + 0.8 * (p['x'] > 0.5))"
    study = SEARCH | {"target": {"cost": "seconds"}, "search": {"width": 4, "sampler": "random"}}
    result = tune(study, code=code, runs=30)
    capped = result.frame().query("status == 'capped'")
    assert (result.failed, result.best["x"] <= 0.5) == (0, True)
    assert ((capped.x > 0.5) & (capped.cost < 0.8)).any()


def test_several_objectives_give_a_pareto_set(tune):
    """Its members trade one objective for the other, and none wastes anything."""
    code = """
        def solve(p, instance, seed):
            size = int(instance) * (1 + p["waste"])
            return {"cost": size * (1 + p["x"] ** 2), "speed": (0.2 + p["x"]) / size}
    """
    study = {
        "instances": [1, 1000],
        "parameters": X | {"waste": {"type": "float", "range": [0, 1]}},
        "objectives": {"cost": "minimize", "speed": "maximize"},
        "stages": ["search", "confirm"],
        "budget": {"runs": 400},
    }
    result = tune(study, code=code)
    members = pd.DataFrame(member["params"] | member["objectives"] for member in result.pareto)
    assert len(members) >= 5
    assert members.cost.is_monotonic_increasing
    assert members.speed.is_monotonic_increasing
    assert members.waste.median() < 0.05
    assert members.x.min() < 0.1 < result.best["x"] < 0.9 < members.x.max()
    assert (shoptune.export(result.folder).stage == "search").sum() <= 400


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ({"python": "a.py:solve"}, "--rate 0.00001 --luby true"),
        ({"command": "a -v {instance} -r {rate} -s {seed} {params}"}, "-r 0.00001 --luby true"),
        ({"command": "a -q -r={rate} --off={off} --n=1 {luby}"}, "-r=0.00001 true"),
        ({"irace": "a", "switches": {"luby": "-l ", "rate": "--r="}}, "-l true --r=0.00001"),
    ],
)
def test_a_configuration_is_written_as_the_target_takes_it(target, words):
    """That is what `best` prints."""
    assert parse_target(target).arguments({"rate": 1e-5, "luby": True}) == words.split()
