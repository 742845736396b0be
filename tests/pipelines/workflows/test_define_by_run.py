"""Optuna's objectives under `tune`, with no edit and no list of parameters."""

import json
import math
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import optuna
import optuna_objectives as objectives
import pytest
from support import cli

import shoptune
from shoptune.pipelines.errors import StudyError

HERE = {"workers": 0, "tracking_uri": "none", "progress": False}
# Each with its direction, and a value that 40 runs must reach.
OBJECTIVES = [
    (objectives.every_kind_of_parameter, "minimize", 5.5),
    (objectives.branches, "minimize", 0.04),
    (objectives.loops, "minimize", 1.3),
    (objectives.ranges_that_depend_on_others, "minimize", 1.6),
    (objectives.pruning, "minimize", 0.3),
    (objectives.lightgbm_callback, "maximize", 0.99),
    (objectives.two_objectives, ["maximize", "minimize"], 0.8),
    (objectives.constraints, "minimize", 3.3),
    (objectives.attributes_and_artifacts, "minimize", 0.01),
    (objectives.FurtherArguments([1, 2, 3, 4, 5]), "minimize", 2.1),
]

optuna.logging.set_verbosity(optuna.logging.ERROR)


@pytest.mark.parametrize(("objective", "direction", "good"), OBJECTIVES)
def test_an_objective_runs_under_both_and_the_best_is_as_good_under_optuna(
    objective, direction, good, tmp_path
):
    result = shoptune.tune(objective, direction=direction, runs=40, out=tmp_path, **HERE)
    directions = [direction] if isinstance(direction, str) else direction
    study = optuna.create_study(directions=directions)
    kinds = {
        "SVC": objectives.svm.SVC,
        "DecisionTreeClassifier": objectives.tree.DecisionTreeClassifier,
    }
    best = {name: kinds.get(value, value) for name, value in result.best.items()}
    study.enqueue_trial(best)
    study.optimize(objective, 3)
    first = study.trials[0]
    assert first.params == best
    assert first.values[0] == pytest.approx(result.best_cost)
    assert first.values[0] <= good if directions[0] == "minimize" else first.values[0] >= good
    assert all(value <= 0 for value in first.constraints.values())
    assert "Warning: in" not in result.summary()


def test_what_a_run_did_not_ask_for_is_off_and_makes_no_repeat(tmp_path):
    """That holds also where the study lists the parameters, but not their conditions."""
    units = {f"units_{i}": {"type": "int", "range": [4, 64]} for i in range(3)}
    listed = {"layers": {"type": "int", "range": [1, 3]}} | units
    for name, parameters in {"learnt": None, "listed": listed}.items():
        options = {"out": tmp_path / name, "changes": {"target.deterministic": True}}
        result = shoptune.tune(objectives.loops, parameters=parameters, runs=60, **options, **HERE)
        runs = result.frame().query("stage == 'search'")
        assert (runs[list(units)].notna().sum(axis=1) == runs.layers).all()
        assert len(runs.drop_duplicates(list(listed))) >= 58
        assert result.best == {"layers": 2, "units_0": 20, "units_1": 20}
        assert json.loads(cli("best", result.folder, "--format", "json").stdout) == result.best


def test_a_listed_parameter_that_is_wrongly_guessed_to_be_off_still_gets_its_value(tmp_path):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return 1 + x + (trial.suggest_int("n", 1, 100) / 100 if int(10 * x) % 2 else 0.5)

    listed = {"x": {"type": "float", "range": [0, 1]}, "n": {"type": "int", "range": [1, 9]}}
    result = shoptune.tune(objective, parameters=listed, runs=50, out=tmp_path, **HERE)
    assert (result.failed, result.frame().n.max() <= 9) == (0, True)


def test_a_study_is_the_same_on_ray_and_in_parts_and_reruns(ray, store, tmp_path):
    study = {"target": {"python": f"{objectives.__file__}:ranges_that_depend_on_others"}}
    here = shoptune.tune(study, runs=30, out=tmp_path / "here", **HERE)
    there = shoptune.tune(
        study, runs=30, out=tmp_path / "there", tracking_uri=store, progress=False
    )
    columns = ["config", "seed", "cost", *here.best]
    assert here.frame()[columns].equals(there.frame()[columns])
    assert (here.frame().warm_up < here.frame().epochs).all()
    assert shoptune.rerun(here.folder, **HERE).identical
    assert shoptune.rerun(there.mlflow.run_id, workers=0, tracking_uri=store).identical
    raised = shoptune.tune(here.folder, runs=45, **HERE)
    assert raised.best_cost <= here.best_cost
    later = shoptune.tune(study, runs=10, start_from=here.folder, out=tmp_path / "later", **HERE)
    assert later.best_cost <= raised.best_cost
    assert (later.frame().stage == "reused").sum() == 45


def test_a_study_that_is_cut_off_ends_as_a_whole_one(tmp_path):
    def interrupted(trial):
        cost = objectives.loops(trial)
        if (stop := tmp_path / f"stop at {trial.number}").exists():
            stop.unlink()
            raise KeyboardInterrupt
        return cost

    whole = shoptune.tune(interrupted, runs=25, out=tmp_path / "whole", **HERE)
    for number in (2, 7, 15):
        (tmp_path / f"stop at {number}").touch()
        with pytest.raises(KeyboardInterrupt):
            shoptune.tune(interrupted, runs=25, out=tmp_path / "cut", **HERE)
    cut = shoptune.tune(interrupted, runs=25, out=tmp_path / "cut", **HERE)
    assert cut.frame().drop(columns="seconds").equals(whole.frame().drop(columns="seconds"))


def test_start_gives_the_defaults_and_each_change_gets_its_worth(tmp_path):
    def noisy(trial, seed):
        trial.suggest_categorical("idle", ["a", "b", "c"])
        return objectives.loops(trial) * (1 + seed % 10 / 1000)

    start = {"idle": "b", "layers": 1, "units_0": 60}
    changes = {"start": [start], "stages": ["search", "confirm", "ablation"]}
    result = shoptune.tune(noisy, runs=80, changes=changes, out=tmp_path, **HERE)
    assert result.frame().iloc[0][list(start)].to_dict() == start
    assert re.search(r"units_0 +20 +\(default 60\) +worth 1[01]\d%", result.summary())
    assert result.summary().startswith("The tuned configuration is better than the defaults.")
    assert result.gain.baseline == pytest.approx(2 + math.log(3), rel=0.01)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"start": [{"leyers": 1}]}, "no run has asked for leyers; did you mean 'layers'"),
        ({"start": [{"layers": 9}]}, "does not allow layers = 9, so 3 ran"),
        ({"parameters": {"unit_0": [4, 8]}}, "no run has asked for unit_0"),
    ],
)
def test_what_the_objective_does_not_take_is_pointed_out(changes, warning, tmp_path):
    result = shoptune.tune(objectives.loops, runs=8, changes=changes, out=tmp_path, **HERE)
    assert warning in result.summary()


def test_a_function_that_also_reads_its_trial_as_a_dict_keeps_those_values(tmp_path):
    def mixed(trial):
        return trial.suggest_float("x", 0, 1) + trial["y"]

    parameters = {"x": {"type": "float", "range": [0, 1]}, "y": [1, 2]}
    assert shoptune.tune(mixed, parameters=parameters, runs=10, out=tmp_path, **HERE).best["y"] == 1


class Model:
    def __init__(self, loss):
        self.loss = loss

    def __repr__(self):
        return "Model()"


def test_a_run_that_is_killed_has_the_values_that_it_had_asked_for(ray, tmp_path):
    def objective(trial):
        n = trial.suggest_int("n", 1, 100)
        if n > 45:
            os._exit(3) if n % 2 else time.sleep(30)
        return 100 - n + trial.suggest_int("m", 0, 1)

    options = {"tracking_uri": "none", "progress": False, "changes": {"target.time_limit": 0.3}}
    result = shoptune.tune(objective, runs=12, out=tmp_path, **options)
    runs = result.frame()
    assert (runs.n[0], runs.status[0]) == (50, "timeout")
    assert ((runs.n > 45) == (runs.status != "ok")).all()
    assert ((runs.n > 45) == runs.m.isna()).all()
    assert "give its values as 'start'" in result.summary()
    assert "objective({'n': 50})" in cli("logs", tmp_path, "--config", 1).stdout
    assert "Next: test this configuration against one that works" in result.summary()


def test_listed_choices_may_be_tuples(tmp_path):
    def objective(trial):
        return sum(trial.suggest_categorical("sizes", [(1, 2), (3, 4), (5, 6)]))

    listed = {"sizes": [(5, 6), (3, 4)]}
    result = shoptune.tune(objective, parameters=listed, runs=6, out=tmp_path, **HERE)
    assert result.best == {"sizes": (3, 4)}


def test_choices_with_one_text_stay_apart_and_a_rerun_has_the_same_number(store, tmp_path):
    def objective(trial):
        return trial.suggest_categorical("m", [Model(3), Model(1)]).loss + trial.number / 1000

    result = shoptune.tune(objective, runs=10, out=tmp_path, **HERE)
    assert result.best == {"m": "Model() (choice 1)"}
    assert shoptune.rerun(tmp_path, function=objective, **HERE).identical
    shoptune.sync(tmp_path, tracking_uri=store)
    last = shoptune.export(tmp_path).query("config > 1").mlflow_run_id.iloc[-1]
    assert shoptune.rerun(last, function=objective, workers=0, tracking_uri=store).identical
    assert "{'m': 'Model() (choice 1)'}" in cli("logs", tmp_path).stdout


def test_a_range_by_instance_and_a_name_with_two_types_are_warned_of(tmp_path):
    def objective(trial, instance):
        k = trial.suggest_int("k", 1, instance)
        return 101 - k + (trial.suggest_int if k % 2 else trial.suggest_float)("x", 0, 1)

    result = shoptune.tune(objective, instances=[10, 100], runs=20, out=tmp_path, **HERE)
    assert "so no one value stands for its costs" in result.summary()
    assert "x is asked for as float and as int" in result.summary()


def test_a_choice_that_fails_at_once_is_not_tried_over_and_over(tmp_path):
    def objective(trial):
        assert trial.suggest_categorical("kind", ["a", "b"]) == "b"
        return 1 + trial.suggest_float("y", 0, 1)

    assert (
        shoptune.tune(objective, runs=40, out=tmp_path, **HERE)
        .frame()
        .query("stage == 'search' and kind == 'a'")
        .shape[0]
        <= 8
    )


def test_once_an_optimum_on_a_bound_is_known_spare_runs_do_not_go_to_a_failing_choice():
    parameters = {"kind": ["b", "c", "a"], "y": {"type": "float", "range": [0, 1]}}
    tuner, failed = shoptune.Tuner(parameters, runs=40, changes={"stages": ["search"]}), 0
    while not tuner.done:
        trial = tuner.ask()
        kind, y = trial.params["kind"], trial.params["y"]
        tuner.tell(trial, {"a": math.nan, "b": 2 + y, "c": 1 + y}[kind])
        failed += kind == "a"
    assert tuner.result().best == {"kind": "c", "y": 0}
    assert failed <= 5


def test_one_parameter_can_be_fixed_a_best_can_be_a_start_and_optuna_gets_the_values(tmp_path):
    objective, out = objectives.ranges_that_depend_on_others, tmp_path / "first"
    first = shoptune.tune(objective, parameters={"epochs": 12}, runs=12, out=out, **HERE)
    assert set(first.frame().epochs) == {12}
    changes = {"start": [first.best]}
    second = shoptune.tune(objective, runs=12, changes=changes, out=tmp_path / "second", **HERE)
    assert second.frame().cost[0] == first.best_cost
    cli("export", second.folder, "--optuna", tmp_path / "optuna.db")
    exported = optuna.load_study(study_name=None, storage=f"sqlite:///{tmp_path}/optuna.db")
    assert exported.best_params == second.best | {"shape": str(second.best["shape"])}


def takes_its_data(trial, x, y):
    return trial.suggest_int("n", 1, 3) + len(x)


def stops_the_study(trial):
    trial.suggest_float("x", 0, 1)
    trial.study.stop()


def names_its_constraint_late(trial):
    trial.set_constraint("c" + str(1), trial.suggest_float("x", 0, 1))


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (stops_the_study, {}, "trial.study has no 'stop' here"),
        (names_its_constraint_late, {}, r"'constraints': \['c1 <= 0'\]"),
        (objectives.two_objectives, {}, "give a direction for each value"),
        (lambda p: p["x"], {}, "give the study its parameters"),
        (lambda params: params["x"], {}, "there is nothing to tune"),
        (lambda trial: trial.suggest_int("n", 3, 3), {}, "there is nothing to tune"),
        (
            lambda trial: trial.suggest_float("x", 0, 1, log=True),
            {},
            "x: a log range must be above",
        ),
        (objectives.loops, {"changes": {"search.sampler": "tpe"}}, "needs the parameters before"),
        (objectives.loops, {"changes": {"forbidden": ["layers > 2"]}}, "needs the parameters"),
        (objectives.loops, {"parameters": {"layers": {"default": 1}}}, r"start: \[{layers: 1}\]"),
        (objectives.loops, {"direction": ["minimize"] * 2}, "one value for each direction"),
        (takes_its_data, {}, "bind them with functools.partial"),
        (objectives.loops, {"changes": {"stages": ["taguchi"]}}, "needs the parameters before"),
    ],
)
def test_what_cannot_be_honoured_is_refused_in_words(function, options, message, tmp_path):
    with pytest.raises((ValueError, RuntimeError), match=message):
        shoptune.tune(function, runs=20, out=tmp_path, **options, **HERE)


@pytest.mark.parametrize(
    "kind", [tuple, lambda pair: dict(zip(["loss", "size"], pair, strict=True))]
)
def test_named_objectives_may_come_as_a_sequence_or_without_a_cost(kind):
    changes = {"objectives": ["loss", "size"]}
    tuner = shoptune.Tuner({"x": [1, 2, 3]}, runs=8, changes=changes)
    while not tuner.done:
        trial = tuner.ask()
        tuner.tell(trial, kind([trial.params["x"], 6 / trial.params["x"]]))
    means = [member["objectives"] for member in tuner.result().pareto]
    assert means == [{"loss": x, "size": 6 / x} for x in (1, 2, 3)]
    with pytest.raises(StudyError, match="objectives have their own"):
        shoptune.Tuner({"x": [1, 2]}, runs=8, changes=changes, direction=["minimize"] * 2)


POOLS = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
import shoptune

def fold(x):
    return (x - 0.3) ** 2

def objective(trial):
    x = trial.suggest_float("x", 0, 1)
    with multiprocessing.Pool(1) as pool, ProcessPoolExecutor(1) as executor:
        return pool.apply(fold, [x]) + executor.submit(fold, x).result()

if __name__ == "__main__":
    result = shoptune.tune(objective, runs=6, workers=1, tracking_uri="none")
    assert not result.failed and result.best_cost == 2 * fold(result.best["x"])
"""


@pytest.mark.services
def test_a_scripts_function_may_use_a_pool_of_processes(tmp_path):
    Path(tmp_path, "script.py").write_text(POOLS)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
