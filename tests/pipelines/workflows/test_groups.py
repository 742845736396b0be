"""Groups of instances, best known values and derived parameters, in a study."""

import json
import math
import random
import sys
from collections import Counter

import pytest
from support import cli

import shoptune
from shoptune.pipelines.errors import StudyError
from shoptune.tuning.evaluation.blocks import Blocks

pytestmark = pytest.mark.in_process

SIZES = {"small": 10, "medium": 40, "large": 100}
NAMES = [f"{group}-{number}" for group in SIZES for number in range(12)]
TRAIN = [name for name in NAMES if int(name.partition("-")[2]) < 5]
# The best x is 0.2, 0.5 or 0.8 by group, and the best y is 0.7 in all.
CODE = """
import random

OPTIMA = {"small": 0.2, "medium": 0.5, "large": 0.8}

def excess(params, instance, seed):
    off = params["x"] - OPTIMA[instance.partition("-")[0]]
    return off**2 + (params["y"] - 0.7) ** 2 + 0.01 * random.Random(f"{params}{seed}").random()
"""
PLAIN = (
    CODE + "def solve(params, instance, seed): return 100 * (1 + excess(params, instance, seed))"
)
EXCESS = "return 1 + excess(params, instance, seed)"
NUMBER = {"type": "float", "range": [0, 1], "default": 0.3}


@pytest.fixture
def study(tmp_path):
    rows = [f"{name},{name.split('-')[0]},100,{SIZES[name.split('-')[0]]}" for name in NAMES]
    (table := tmp_path / "t.csv").write_text("\n".join(["instance,group,best known,n", *rows]))
    test = [name for name in NAMES if name not in TRAIN]
    return {
        "instances": {"train": TRAIN, "test": test, "table": str(table)},
        "parameters": {"x": NUMBER, "y": NUMBER},
        "budget": {"runs": 120},
        "confirm": {"finalists": 1},
    }


def test_any_stretch_of_blocks_has_the_groups_in_proportion():
    strata = [*"a" * 12, *"b" * 6, *"c" * 6]
    blocks = Blocks([f"{g}{n}" for n, g in enumerate(strata)], 1, "x", strata=strata).take(72)
    for start in range(60):
        counts = Counter(block.instance[0] for block in blocks[start : start + 8])
        assert counts == {"a": 4, "b": 2, "c": 2}


def test_each_group_gets_its_own_winner_which_best_and_rerun_take(tune, study):
    result = tune(study, code=PLAIN, per_group=True)
    assert list(result.best_by_group) == list(SIZES)
    for params, x in zip(result.best_by_group.values(), (0.2, 0.5, 0.8), strict=True):
        assert (params["x"], params["y"]) == pytest.approx((x, 0.7), abs=0.12)
    assert (result.per_group_gain.verdict, result.per_group_gain.pairs) == ("better", 21)
    assert "Next: use each group's winner" in result.summary()
    runs = result.frame()
    assert (runs.stage == "search").sum() == 120
    assert set(runs.query("stage == 'search'").instance) <= set(TRAIN)

    printed = cli("best", result.folder, "--group", "large", "--format", "json").stdout
    assert json.loads(printed) == result.best_by_group["large"]
    assert "did you mean 'large'" in cli("best", result.folder, "--group", "lage", code=2).stderr
    here = {"workers": 0, "tracking_uri": "none", "progress": False}
    repeated = shoptune.rerun(result.folder, group="small", **here)
    assert repeated.identical
    assert repeated.frame().instance.str.startswith("small").all()
    assert set(repeated.frame().x) == {result.best_by_group["small"]["x"]}
    every = set(shoptune.rerun(result.folder, **here).frame().x)
    assert every == {params["x"] for params in (result.best, *result.best_by_group.values())}


def test_the_groups_gain_is_that_of_each_winner_on_its_own_instances(tune, study):
    result = tune(study | {"aggregate": "mean"}, code=PLAIN, per_group=True)
    runs = result.frame().query("stage == 'confirm'")
    is_own = [row.x == result.best_by_group[row.group]["x"] for row in runs.itertuples()]
    own, single = runs[is_own].cost.mean(), runs[runs.x == result.best["x"]].cost.mean()
    assert result.per_group_gain.mean == pytest.approx(100 * (1 - own / single))
    large = runs[runs.group == "large"]
    tuned, usual = (large[large.x == x].cost.mean() for x in (result.best["x"], 0.3))
    assert result.gain_by_group["large"].mean == pytest.approx(100 * (1 - tuned / usual))


def test_a_group_that_loses_is_warned_of_and_so_is_the_change_that_hurts_it(tune, study):
    code = """
    import random

    def solve(params, instance, seed):
        effect = (0.05 if instance.startswith("small") else -0.2) * params["restart"]
        return 1 + effect + params["y"] / 50 + 0.01 * random.Random(f"{params}{seed}").random()
    """
    restart = {"choices": [False, True], "default": False}
    result = tune(study | {"parameters": {"restart": restart, "y": NUMBER}}, code=code, runs=200)
    assert (result.gain.verdict, result.gain_by_group["small"].verdict) == ("better", "worse")
    summary = result.summary()
    assert (
        "Warning: the tuned configuration is worse than the defaults in the group small" in summary
    )
    assert "restart = True seems to hurt in the group small" in summary
    assert "in the group large" not in summary
    assert "Next: keep the defaults in the group small, or tune with --per-group" in summary
    assert "worse than the defaults" in cli("best", result.folder).stderr


@pytest.mark.parametrize(
    ("changes", "solve"),
    [
        ({"search.asynchronous": True}, EXCESS),
        ({"target.deterministic": True}, "return 1 + excess(params, instance, 0)"),
        ({"stages": ["taguchi", "search", "confirm", "ablation"]}, EXCESS),
        (
            {"target.effort_limit": 100},
            "return min(1 + 20 * excess(params, instance, seed), effort_limit)",
        ),
        (
            {"target.direction": "maximize", "target.score": "rpd"},
            "return 100 - 50 * excess(params, instance, seed)",
        ),
        ({}, f"assert params['x'] < 0.6 or instance[0] != 's'; {EXCESS}"),
        (
            {"target.steps": 16, "budget": {"steps": 2400}},
            "[params.report(1 + excess(params, instance, seed) + 1 / n, n) for n in range(1, 17)]",
        ),
    ],
)
def test_winners_by_group_go_with_other_options(tune, study, changes, solve):
    limit = ", effort_limit" if "effort_limit" in solve else ""
    code = f"{CODE}def solve(trial, instance, seed{limit}):\n    params = trial\n    {solve}"
    result = tune(study, code=code, per_group=True, changes={"budget.runs": 150} | changes)
    small, _, large = (params["x"] for params in result.best_by_group.values())
    assert small < 0.4 < 0.6 < large
    assert result.per_group_gain.verdict == "better"


def test_a_study_by_group_resumes_as_a_whole_one_and_takes_a_larger_budget(tune, study, tmp_path):
    code = f"""{PLAIN}
import os
whole, calls = solve, []
def solve(params, instance, seed):
    calls.append(1)
    if len(calls) == 50 and os.path.exists({str(tmp_path / "stop")!r}):
        raise KeyboardInterrupt
    return whole(params, instance, seed)
"""
    whole = tune(study, code=code, per_group=True, runs=90, out="whole")
    (tmp_path / "stop").touch()
    with pytest.raises(KeyboardInterrupt):
        tune(study, code=code, per_group=True, runs=90)
    (tmp_path / "stop").unlink()
    assert tune(study, code=code, per_group=True, runs=90).best_by_group == whole.best_by_group
    runs = tune(study, code=code, per_group=True, runs=150).frame().query("stage == 'search'")
    assert len(runs) == 150
    assert runs[90:].group.value_counts().min() >= 18


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"instances.table": []}, "must be in several groups"),
        ({"instances.train": TRAIN[:10]}, "the group large has no training instance"),
        ({"search.sampler": "tpe"}, "an Optuna sampler cannot share"),
        ({"constraints": ["memory <= 4000"]}, "one objective and no constraints"),
        ({"budget.runs": 30}, "raise it to 45"),
        ({"derived": {"z": "x * size"}}, "no parameter or feature is called 'size'"),
        ({"derived": {"x": "n"}}, "derived.x: the target gets a value of that name already"),
        ({"derived": {"z": "n"}, "parameters.n": [1, 2]}, "both a parameter and a feature"),
        ({"derived": {"z": "x / (n - 40)"}}, "derived.z, on medium-0"),
        ({"target.score": "rpd", "instances.table": []}, "small-0 has none"),
        ({"target.score": "rpd", "target.cost": "seconds"}, "this cost is a time"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(tune, study, changes, message):
    with pytest.raises(StudyError, match=message):
        tune(study, code=PLAIN, per_group=True, changes=changes)


def test_the_score_is_the_rpd_and_a_run_that_beats_the_best_known_is_reported(
    tune, study, tmp_path
):
    code = """
    def solve(params, instance, seed):
        return 98 if (instance, params["k"]) == ("small-1", 2) else 100 + params["k"]
    """
    study |= {"parameters": {"k": [3, 2]}, "target": {"score": "rpd"}, "stages": ["taguchi"]}
    result = tune(study, code=code, runs=30)
    runs = result.frame()
    assert (runs.cost == runs.raw_cost - 100).all()
    assert "Runs beat the best known value of small-1 (98 against 100, in run" in result.summary()

    table = tmp_path / "t.csv"
    table.write_text(table.read_text().replace("small-1,small,100", "small-1,small,98"))
    with pytest.raises(StudyError, match=r"small-1 has the best known value 98\.0 in place of 100"):
        tune(study, code=code, runs=30)
    later = tune(
        study | {"stages": ["search"]}, code=code, runs=8, out="later", start_from=result.folder
    )
    assert set(later.frame().query("stage == 'reused'").instance) == set(TRAIN) - {"small-1"}


def test_a_derived_value_reaches_a_command_an_export_and_a_rerun(tune, study, store, tmp_path):
    command = [sys.executable, "-Sc", "print(abs({tenure} - 9) + 1)"]
    study |= {"target": {"command": command}, "derived": {"tenure": "round(x * n)"}}
    result = tune(study | {"parameters": {"x": [0.1, 0.3]}, "stages": ["search"]}, runs=12)
    runs = result.frame()
    assert (runs.tenure == (runs.x * runs.group.map(SIZES)).round()).all()
    assert (runs.cost == abs(runs.tenure - 9) + 1).all()
    assert "tenure depends on the instance" in cli("best", result.folder).stderr
    assert "abs(10 - 9)" in cli("best", result.folder, "--group", "large").stdout

    here = {"workers": 0, "tracking_uri": store, "progress": False}
    assert set(shoptune.rerun(result.folder, instances=["large-9"], **here).frame().cost) == {2}
    (tmp_path / "t.csv").unlink()
    assert shoptune.rerun(result.mlflow.run_id, **here).identical


def test_a_tuner_hands_out_derived_values_and_scores_what_it_is_told(study):
    study |= {"target": {"external": True, "score": "rpd"}, "derived": {"size": "2 * n"}}
    tuner = shoptune.Tuner(study | {"stages": ["search"]}, runs=10)
    while not tuner.done:
        trial = tuner.ask()
        assert trial.params["size"] == 2 * SIZES[trial.instance.partition("-")[0]]
        tuner.tell(trial, 125)
    assert set(tuner.result().frame().cost) == {25}


def test_built_in_instances_bring_their_groups_optima_and_sizes(tune):
    code = (
        "def solve(params, instance, seed): return {4: 193, 5: 300}[params['size']] * params['k']"
    )
    study = {"instances": ["tai_4x4_1", "tai_5x5_1"], "parameters": {"k": [2, 0.9]}}
    study |= {"target": {"score": "rpd"}, "derived": {"size": "n"}, "stages": ["taguchi"]}
    result = tune(study, code=code, runs=8)
    assert set(result.frame().cost.round(9)) == {100, -10}
    assert set(result.frame().group) == {"4x4", "5x5"}
    assert "proven least makespan" in result.summary()


def test_a_built_in_solver_takes_derived_values_and_a_tables_references(tune, tmp_path):
    (tmp_path / "t.csv").write_text("instance,best known\ntai_4x4_1,100\ntai_5x5_1,200\n")
    study = {
        "target": {"solver": "pso", "evaluations": 100, "score": "rpd"},
        "instances": {"train": ["tai_4x4_1", "tai_5x5_1"], "table": str(tmp_path / "t.csv")},
        "parameters": {"factor": [2, 3]},
        "derived": {"swarm_size": "factor * n"},
        "stages": ["taguchi"],
    }
    result = tune(study, runs=4)
    runs = result.frame()
    assert set(runs.swarm_size) == {8, 12, 10, 15}
    best = runs.instance.map({"tai_4x4_1": 100, "tai_5x5_1": 200})
    assert runs.cost.tolist() == pytest.approx((100 * (runs.makespan / best - 1)).tolist())
    assert "--param swarm_size=15" in cli("logs", result.folder).stdout


def test_where_groups_are_alike_no_gain_is_claimed_for_them(study):
    """`benchmarks/per_group.py` measures how often that fails."""
    claims = 0
    for seed in range(8):
        keys = study | {"target": {"external": True}, "search": {"per_group": True}}
        tuner = shoptune.Tuner(keys, runs=60, seed=seed)
        while not tuner.done:
            trial = tuner.ask()
            noise = random.Random(f"{trial.params}{trial.seed}").gauss(0, 0.02)
            tuner.tell(trial, math.exp((trial.params["x"] - 0.7) ** 2 + noise))
        claims += tuner.result().per_group_gain.verdict == "better"
    assert claims <= 1
