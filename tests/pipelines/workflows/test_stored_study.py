"""A study's folder says which study ran, and is enough to resume it."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import optuna
import pytest
import yaml
from support import cli, timeless

import shoptune
from shoptune.pipelines.inputs.loader import read_study
from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.stages.plan import Plan
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.study import Study

pytestmark = pytest.mark.in_process

TEXT = """\
# Mine.
target: {command: "sh solver.sh {x} {seed}"}
instances: [a, b]
parameters:
  x: {type: int, range: [1, 90], default: 50}
stages: [search, confirm]
budget: {runs: 600}
"""
CHANGES = {"stages": ["search"], "instances.test": ["c"], "parameters.x.default": 40}


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "work").mkdir()
    (tmp_path / "work" / "solver.sh").write_text("echo $(($1 + $2 % 3))")
    (tmp_path / "work" / "study.yaml").write_text(TEXT)
    return tmp_path / "work" / "study.yaml"


def test_the_saved_file_gives_the_study_that_ran(tune, file):
    first = tune(file, changes=CHANGES, runs=20, seed=5)
    shutil.copy(first.folder / "results" / "study.yaml", again := file.with_name("again.yaml"))
    assert timeless(tune(again, out="again").frame()).equals(timeless(first.frame()))
    assert yaml.safe_load(again.read_text())["instances"] == {"train": ["a", "b"], "test": ["c"]}


def test_a_folder_resumes_and_extends_after_a_move_and_without_the_file(tune, file, store):
    first = tune(file, changes=CHANGES, runs=20, seed=5, out="work/runs/one")
    file.unlink()
    Path("work").rename("moved")
    assert shoptune.tune("moved/runs/one", progress=False).runs == first.runs
    longer = shoptune.tune("moved/runs/one", runs=40, progress=False)
    assert first.runs < longer.runs == shoptune.tune("moved/runs/one", progress=False).runs
    saved = yaml.safe_load(Path("moved/runs/one/results/study.yaml").read_text())
    assert (saved["budget"], saved["seed"]) == ({"runs": 40}, 5)
    with pytest.raises(ValueError, match="a folder without a study"):
        shoptune.tune("moved")


def test_keys_that_an_earlier_release_left_as_a_comment_earn_a_warning(file, caplog):
    file.write_text(f"{TEXT}\n# Replaced for this run:\n#   seed: 5\n")
    assert "seed" not in read_study(file, {}).settings
    assert "have no effect" in caplog.text


@pytest.mark.parametrize("choices", [10, 500])
def test_a_design_that_nobody_asked_for_gives_way_to_the_search(choices):
    parameters = {name: {"type": "float", "range": [0, 1]} for name in "xyz"}
    parameters["heuristic"] = list(range(choices))
    settings = {"target": {"command": "echo {params}"}, "parameters": parameters}
    study = Study.of(read_study(settings, {"budget.runs": 300}))
    assert Plan.of(study, [study.budget]).runs_by_stage == {"search": 300, "confirm": 120}


def test_optuna_and_the_progress_plot_rank_as_the_leaderboard_does(tune, tmp_path):
    """Each instance is met once, so its plain mean would hide all progress."""

    def cost(params, instance):
        return instance * (1 + sum((value - 0.3) ** 2 for value in params.values()))

    space = {name: {"type": "float", "range": [0, 1], "default": 0.9} for name in "abcd"}
    options = {"instances": list(range(1, 61)), "changes": {"stages": ["search"]}}
    result = tune(cost, parameters=space, runs=300, **options)
    cli("export", result.folder, "--optuna", tmp_path / "o.db")
    study = optuna.load_study(study_name=None, storage=f"sqlite:///{tmp_path / 'o.db'}")
    assert study.best_params == result.best
    ratios = [trial.value / cost(trial.params, 1) for trial in study.trials]
    assert max(ratios) / min(ratios) < 1.05
    with Ledger(result.folder) as ledger:
        (board := Leaderboard(ledger)).update()
        scores = board.scores_by_run()
    assert scores[-30:].mean() < 0.8 * scores[:30].mean()


@pytest.mark.parametrize("failed", ["one", "all"])
def test_a_stored_reference_run_that_failed_does_not_stop_the_study_for_good(tune, failed):
    """The ledger is put back to where its reference runs had ended, some by a fault of the day."""
    target = {"solver": "pso", "objective": ["makespan", "mean_agreement"], "evaluations": 100}
    study = {"target": target | {"reference_runs": 2}, "instances": ["palacios-2015:3x3:1"]}
    study |= {"stages": ["search"], "budget": {"runs": 6}}
    first = tune(study)
    with closing(sqlite3.connect(first.folder / "ledger.db")) as ledger, ledger:
        ledger.executescript(
            "DELETE FROM steps; DELETE FROM trials WHERE step > 0;"
            "DELETE FROM outcomes WHERE trial NOT IN (SELECT id FROM trials);"
            "DELETE FROM logs WHERE run NOT IN (SELECT id FROM outcomes);"
            "UPDATE outcomes SET status = 'failed', cost = NULL, metrics = '{}', error = 'killed' "
            f"WHERE trial <= {1 if failed == 'one' else 2}"
        )
    again = tune(study)
    assert (again.best, again.failed) == (first.best, 1 if failed == "one" else 2)
