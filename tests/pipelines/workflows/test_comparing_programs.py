"""Comparing studies of different programs, functions and built-in solvers."""

import json
import re
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import cli

import shoptune
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import resolve
from shoptune.pipelines.targets.given_instances import instance_argument

HERE = {"workers": 0, "tracking_uri": "none", "progress": False}
SOLVER = """
from helper import LEVEL

def solve(params, instance, seed):
    return LEVEL + params["k"] + len(instance) / 100
"""
TEST = [f"test{'s' * number}" for number in range(8)]


def tuned(folder, level, **keys):
    """Each program has a module `helper`, which must not be taken for another's."""
    folder.mkdir()
    (folder / "solver.py").write_text(SOLVER)
    (folder / "helper.py").write_text(f"LEVEL = {level}")
    study = {
        "target": {"python": "solver.py:solve"},
        "instances": {"train": ["a", "b"], "test": TEST},
        "parameters": {"k": {"choices": [1, 3], "default": 3}},
        "aggregate": "mean",
        "budget": {"runs": 6},
        "confirm": {"seeds": 1},
    }
    (folder / "s.yaml").write_text(json.dumps(study | keys))
    sys.modules.pop("helper", None)
    try:
        return shoptune.tune(folder / "s.yaml", out=folder / folder.name, **HERE).folder
    finally:
        sys.modules.pop("helper", None)


@pytest.fixture
def studies(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return [tuned(tmp_path / "fast", 10), tuned(tmp_path / "slow", 20)]


def test_each_program_runs_as_in_its_study_and_verify_checks_every_contender(studies, tmp_path):
    result = shoptune.compare(studies, with_defaults=True, seeds=1, **HERE)
    table = result.comparison()
    assert list(table.index) == TEST
    assert table.loc["test"].to_dict() == pytest.approx(
        {"fast": 11.04, "fast defaults": 13.04, "slow": 21.04, "slow defaults": 23.04}
    )
    runs = result.frame()
    assert runs.groupby("contender").k.first().tolist() == [1, 3, 1, 3]
    assert runs.groupby("contender").seed.apply(tuple).nunique() == 1
    assert "was tuned on" not in result.summary()

    assert shoptune.rerun(result.folder, **HERE).runs == 32
    (tmp_path / "slow" / "helper.py").write_text("LEVEL = 200")
    again = shoptune.rerun(result.folder, **HERE)
    assert (again.differences, again.changes) == (16, ["the file slow/helper.py has changed"])
    partial = cli("rerun", result.folder, "--verify", "--top", 2, "--workers", 0)
    assert "leaves out 2 of the 4 contenders" in partial.stderr


def test_on_ray_it_is_the_same_and_its_mlflow_run_reruns_them_all(studies, ray, store):
    result = shoptune.compare(studies, ["a", "new"], seeds=1, tracking_uri=store, progress=False)
    assert result.comparison().loc["new"].tolist() == pytest.approx([11.03, 21.03])
    assert "Warning: slow was tuned on 1 of these instances, such as a" in result.summary()
    again = shoptune.rerun(result.mlflow.run_id, tracking_uri=store, progress=False)
    assert (again.runs, again.identical) == (4, True)


def test_a_function_a_command_and_a_built_in_solver_meet_on_known_optima(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("def solve(params, instance): return 193 * params['factor']")
    study = {"target": {"command": [sys.executable, "-Sc", "print(193 * {k})"]}}
    study |= {"instances": ["tai_4x4_1"], "parameters": {"k": [1.5, 2]}, "stages": ["search"]}
    shoptune.tune(study, runs=4, out="command", **HERE)
    contenders = ["Mine=mine.py:solve:factor=1.2", "command", "exact"]
    result = shoptune.compare(contenders, ["tai_4x4_1"], seeds=2, **HERE)
    found = result.comparison().loc["tai_4x4_1"].to_dict()
    assert found == pytest.approx({"Mine": 20, "command": 50, "exact": 0})
    assert "RPD from the best known value, over 1 run in each cell" in result.summary()
    assert "command was tuned on 1 of these instances" in result.summary()


def test_studies_of_built_in_solvers_bring_their_task_and_test_instances(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for solver in ("pso", "tabu"):
        study = {"target": {"solver": solver, "evaluations": 50, "objective": "mean_completion"}}
        study |= {"instances": {"train": ["tai_4x4_1"], "test": ["tai_4x4_2"]}}
        shoptune.tune(study, runs=6, changes={"confirm.seeds": 1}, out=solver, **HERE)
    runs = shoptune.compare(["pso", "tabu"], seeds=1, **HERE).frame()
    assert (set(runs.instance), runs.evaluations.max()) == ({"tai_4x4_2"}, 50)
    assert (runs.cost == runs.mean_completion).all()


def test_what_cannot_be_compared_is_refused(studies, tmp_path):
    rising = {"python": "solver.py:solve", "direction": "maximize"}
    in_memory = shoptune.tune(lambda p: p["k"], parameters={"k": [1, 2]}, runs=4, out="m", **HERE)
    for contenders, options, message in [
        ([studies[0], tuned(tmp_path / "up", 1, target=rising)], {}, "that is maximised"),
        ([studies[0], in_memory.folder], {}, "m: its target is not in a file"),
        ([studies[0], "runs/nothing"], {}, "is no study's folder"),
        (studies, {"evaluations": 5}, "evaluations is for built-in solvers"),
        (["pso", "tabu"], {}, "name those on which to compare"),
    ]:
        with pytest.raises(StudyError, match=message):
            shoptune.compare(contenders, **options, **HERE)


@pytest.fixture
def profits(tmp_path, monkeypatch):
    """The best known profit is 1000, and an upper bound 1250."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.py").write_text("def solve(params, instance): return 1000 / params['by']")
    rows = [f"{name},{'ab'[number % 2]},1000,1250" for number, name in enumerate(TEST)]
    (tmp_path / "t.csv").write_text("\n".join(["instance,class,LB,UB", *rows]))
    return {"good": "p.py:solve:by=1.25", "bad": "p.py:solve:by=2.5"}


def test_maximised_functions_have_one_rpd_in_all_tables(profits):
    result = shoptune.compare(profits, TEST, table="t.csv", direction="maximize", seeds=1, **HERE)
    assert result.summary().count("good is the best") == 1
    assert result.comparison().mean().to_dict() == pytest.approx({"good": 20, "bad": 60})
    opening = (result.folder / "results" / "report.html").read_text().partition("<h2>")[0]
    assert re.search(r"differs by -40 from bad \(p . 0\.\d+\).*Next: use good", opening, re.DOTALL)
    assert re.search(r"group a +20 +60", result.summary())
    groups = pd.read_csv(result.folder / "results" / "groups.csv")
    assert groups["mean RPD"].tolist() == pytest.approx([20, 60] * 3)
    from_the_best_found = shoptune.compare(profits, TEST, direction="maximize", seeds=1, **HERE)
    assert from_the_best_found.comparison().mean().tolist() == pytest.approx([0, 50])
    forgotten = shoptune.compare(profits, TEST, table="t.csv", seeds=1, **HERE)
    assert "Is the direction wrong? Here lower counts as better" in forgotten.summary()


def test_a_contender_that_always_fails_has_no_mean_rpd(profits):
    contenders = profits | {"crash": "p.py:solve:by=0"}
    result = shoptune.compare(contenders, TEST, table="t.csv", seeds=1, **HERE)
    assert "Warning: every run of crash failed" in result.summary()
    assert "run of crash ended with: ZeroDivisionError" in result.summary()
    groups = pd.read_csv(result.folder / "results" / "groups.csv")
    assert groups["mean RPD"].isna().tolist() == [False, False, True] * 3


def test_a_function_takes_the_direction_of_a_study_whose_edit_is_on_record(profits, tmp_path):
    (tmp_path / "a.txt").write_text("900")
    target = {"command": "awk -v k={k} -v i={instance} 1 ../a.txt", "direction": "maximize"}
    study = tuned(tmp_path / "cat", 0, target=target)
    (tmp_path / "a.txt").write_text("990")
    result = shoptune.compare([study, f"good={profits['good']}"], seeds=1, **HERE)
    assert result.comparison().mean().tolist() == [990, 800]
    assert "cat is the best" in result.summary()
    assert "Warning: since cat was tuned, the file ../a.txt has changed" in result.summary()
    assert "a.txt has changed" in (result.folder / "results" / "methods.txt").read_text()


def test_the_file_that_a_target_gets_keeps_the_optimum(tmp_path):
    def solve(params, instance):
        return shoptune.load_instances(instance)[0].optimum * params["k"]

    result = shoptune.tune(
        solve, parameters={"k": [1, 2]}, instances=["tai_4x4_1"], runs=4, out=tmp_path, **HERE
    )
    assert set(result.frame().cost) == {193, 386}


def test_that_file_is_written_again_if_it_went_with_rays_folder():
    (instance,) = resolve(["tai_4x4_2"], Path(), None)
    shutil.rmtree(Path(instance_argument(instance)).parent)
    assert shoptune.load_instances(instance_argument(instance))[0].optimum == 236
