import json
import shutil

import pandas as pd
import pytest
from support import leaves, mlflow_runs, timeless

import shoptune
from shoptune.tracker.client import open_client


@pytest.fixture(scope="module")
def result(ray, bowl, tmp_path_factory):
    return shoptune.tune(bowl, out=tmp_path_factory.mktemp("out"), workers=2, progress=False)


@pytest.fixture
def copy(result, tmp_path):
    """The finished study in another folder, which a test may change."""
    return shutil.copytree(result.folder, tmp_path / "copy")


def test_the_stages_find_the_planted_optimum_and_prove_the_gain(result):
    """Taguchi picks the planted levels, the best is close to them, and the budget is kept."""
    picked = result.response_table().query("best")
    assert dict(zip(picked.factor, picked.level, strict=True)) == {
        "x": "0.3",
        "n": "20",
        "mode": "b",
    }
    assert result.best == {
        "x": pytest.approx(0.3, abs=0.15),
        "n": pytest.approx(20, abs=5),
        "mode": "b",
    }
    assert result.gain.low > 40
    assert "is better than the stand-in baseline" in result.summary()

    runs = result.frame()
    stages = runs.stage.value_counts()
    assert stages["taguchi"] <= 60
    assert 190 <= stages["taguchi"] + stages["search"] <= 200
    assert set(runs.query("stage == 'confirm'").instance) == {"other"}
    assert "other" not in set(runs.query("stage != 'confirm'").instance)
    assert not runs.duplicated(["config", "instance", "seed"]).any()


def test_one_worker_gives_the_same_study_as_two(result, tune, bowl):
    """Only timings and MLflow ids differ."""
    pd.testing.assert_frame_equal(timeless(tune(bowl, workers=1).frame()), timeless(result.frame()))


def test_mlflow_mirrors_the_ledger(result):
    """Each row is one leaf under its configuration, and the study's run carries the results."""
    uri, experiment_id, study_id = result.to_dict()["mlflow"].values()
    runs = {run.info.run_id: run for run in mlflow_runs(uri, experiment_id)}
    rows = result.frame()
    assert sorted(run.info.run_id for run in leaves(runs.values())) == sorted(rows.mlflow_run_id)
    assert len(runs) == 1 + rows.config.nunique() + len(rows)
    assert {run.info.status for run in runs.values()} == {"FINISHED"}
    for row in rows.itertuples():
        leaf = runs[row.mlflow_run_id].data
        assert (leaf.metrics["cost"], leaf.metrics["distance"]) == (row.cost, row.distance)
        assert (leaf.params["instance"], leaf.params["seed"]) == (row.instance, str(row.seed))
        parent = runs[leaf.tags["mlflow.parentRunId"]].data
        assert float(parent.params["x"]) == float(leaf.params["x"]) == row.x
        assert parent.metrics["runs"] == (rows.config == row.config).sum()
        assert parent.tags["mlflow.parentRunId"] == study_id

    assert runs[study_id].data.tags["best.mode"] == "b"
    files = {file.path for file in open_client(uri).list_artifacts(study_id)}
    assert {"study.yaml", "best.json", "response_table.csv", "main_effects.png"} <= files
    assert json.loads((result.folder / "results" / "best.json").read_text()) == result.best


def test_a_finished_study_in_a_moved_folder_runs_nothing_again(result, copy, bowl):
    """Even the timings and the MLflow ids stay."""
    again = shoptune.tune(bowl, out=copy, progress=False)
    pd.testing.assert_frame_equal(again.frame(), result.frame())
    assert again.mlflow.run_id == result.mlflow.run_id


def test_a_raised_budget_extends_the_study(result, copy, bowl):
    """The old runs stay, more search follows, and MLflow gets each new run once."""
    longer = shoptune.tune(bowl, out=copy, runs=300, progress=False)
    rows = longer.frame()
    pd.testing.assert_frame_equal(rows[: result.runs], result.frame())
    assert 290 <= (rows.stage != "confirm").sum() <= 300
    assert not rows.duplicated(["config", "instance", "seed"]).any()
    assert len(leaves(mlflow_runs(longer.mlflow.tracking_uri, longer.mlflow.experiment_id))) == len(
        rows
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"parameters.x.range": [0, 2]}, r"parameters.x.range was \[0, 1\] and is now \[0, 2\]"),
        ({"instances.train": ["small"]}, "the instance large is gone"),
        ({"target.direction": "maximize"}, "target.direction was not set"),
        ({"budget.runs": 100}, "cannot be lowered"),
    ],
)
def test_a_changed_study_is_refused(result, bowl, changes, message):
    """The error names what changed."""
    with pytest.raises(ValueError, match=message):
        shoptune.tune(bowl, out=result.folder, changes=changes)


def test_on_pure_noise_no_gain_is_claimed(tune, bowl):
    """The search's winner was merely lucky, and fresh seeds show it."""
    code = """
        import random
        def solve(params, instance, seed):
            return 10 + random.Random(f"{params} {instance} {seed}").gauss(0, 1)
    """
    noise = tune(bowl | {"instances": None, "confirm": {}}, code=code)
    assert noise.gain.low < 0 < noise.gain.high
    assert "not shown to be better" in noise.summary()
    assert "fresh seeds" in noise.summary()


def test_goals_are_estimated_once_for_each_instance(tune):
    """The paper's study runs its L16 at a small budget, measured against fixed goals."""
    small = {"target.evaluations": 300, "target.reference_runs": 3, "confirm.seeds": 2}
    study = tune("palacios-2015", instances=["tai_5x5_1"], runs=34, changes=small)
    rows = study.frame()
    assert rows.stage.value_counts()["references"] == 6
    design = rows.query("stage == 'taguchi'")
    assert design.config.nunique() in (16, 17)
    assert set(zip(design.p1, design.p2, strict=True)) == {
        (0.7, 0.1),
        (0.5, 0.3),
        (0.3, 0.5),
        (0.1, 0.7),
    }
    goal = rows.query("stage == 'references'").makespan[:3].max()
    assert ((design.cost > 1) == (design.makespan > goal)).all()
    assert shoptune.rerun(study.folder, progress=False).identical
