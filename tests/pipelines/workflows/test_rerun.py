import shutil

import pytest
from support import leaves, mlflow_runs

import shoptune

CODE = (
    "def solve(params, instance, seed): return params['x'] + seed % 7 + len(open(instance).read())"
)


@pytest.fixture
def study(tune, tmp_path):
    (tmp_path / "a.txt").write_text("a")
    settings = {
        "instances": [str(tmp_path / "a.txt")],
        "parameters": {"x": {"type": "float", "range": [0, 1]}},
        "stages": ["taguchi"],
        "budget": {"runs": 9},
    }
    return tune(settings, code=CODE)


def test_finalists_run_on_other_instances(study, tmp_path):
    """The reruns go to an experiment of their own, and the study keeps its rows."""
    (tmp_path / "b.txt").write_text("b" * 100)
    again = shoptune.rerun(
        study.folder, top=2, instances=[tmp_path / "b.txt"], seeds=4, progress=False
    )
    rows = again.frame()
    assert (again.runs, rows.config.nunique(), again.differences) == (8, 2, None)
    assert (rows.cost == rows.x + rows.seed % 7 + 100).all()
    assert len(leaves(mlflow_runs(again.mlflow.tracking_uri, again.mlflow.experiment_id))) == 8
    assert again.mlflow.experiment_id != study.mlflow.experiment_id
    assert len(study.frame()) == 9


def test_mlflow_alone_is_enough_and_changes_are_named(study, store, tmp_path):
    """Without the study's folder a study's id repeats its best; edits then show as differences."""
    leaf = study.frame().mlflow_run_id[0]
    shutil.rmtree(study.folder)
    same = shoptune.rerun(study.mlflow.run_id, tracking_uri=store, progress=False)
    assert (same.runs, same.identical, same.changes) == (3, True, [])
    assert set(same.frame().x) == {study.best["x"]}

    (tmp_path / "target.py").write_text(CODE + " + 1")
    (tmp_path / "a.txt").write_text("aa")
    changed = shoptune.rerun(leaf, tracking_uri=store, progress=False)
    assert (changed.runs, changed.differences) == (1, 1)
    assert "target.py has changed" in changed.summary()
    assert "a.txt has changed" in changed.summary()


def test_what_cannot_be_found_is_named(store, tmp_path):
    """Neither case starts Ray."""
    with pytest.raises(ValueError, match="is not a study's folder"):
        shoptune.rerun(tmp_path)
    with pytest.raises(ValueError, match=f"no MLflow run {'0' * 32}"):
        shoptune.rerun("0" * 32, tracking_uri=store)
