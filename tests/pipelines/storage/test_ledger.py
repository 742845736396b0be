"""What a release stored, every later one opens. The dumps in tests/data are never changed."""

import sqlite3
from contextlib import closing

import pytest
from support import ROOT

import shoptune
from shoptune.pipelines.storage.schema import VERSION
from shoptune.pipelines.workflows.checked_study import check_study
from shoptune.pipelines.workflows.tune_options import TuneOptions

STUDY = {
    "name": "kept",
    "target": {
        "solver": "pso",
        "objective": ["makespan", "mean_agreement"],
        "evaluations": 200,
        "reference_runs": 1,
    },
    "instances": {"train": ["palacios-2015:3x3:1"], "test": ["palacios-2015:3x3:2"]},
    "parameters": {"delta": {"levels": [0, 1]}},
    "stages": ["taguchi", "search", "confirm", "ablation"],
    "budget": {"runs": 14},
    "confirm": {"seeds": 2, "finalists": 1},
}


def restored(folder, version, stamp=None):
    with closing(sqlite3.connect(folder / "ledger.db")) as database:
        database.executescript((ROOT / "tests" / "data" / f"ledger-{version}.sql").read_text())
        database.execute(f"PRAGMA user_version = {stamp or version}")
    return folder


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_stored_ledger_opens_whole(ray, store, tmp_path, version):
    """It exports, reports, mirrors, resumes and reruns."""
    folder = restored(tmp_path, version)
    rows = shoptune.export(folder)
    assert list(dict.fromkeys(rows.stage))[:4] == ["references", "taguchi", "search", "confirm"]
    assert "Taguchi design" in shoptune.report(folder).read_text()
    resumed = shoptune.tune(STUDY, out=folder, tracking_uri=store, progress=False)
    assert resumed.frame().cost.tolist() == rows.cost.tolist()
    assert resumed.frame().mlflow_run_id.notna().all()
    assert shoptune.rerun(folder, progress=False).identical


@pytest.mark.parametrize("version", [3, 5])
def test_a_study_from_before_stopping_goes_on_without_it(tmp_path, version):
    folder, here = restored(tmp_path, version), {"workers": 0, "tracking_uri": "none"}
    shoptune.tune(STUDY, out=folder, progress=False, **here)
    assert check_study(STUDY, TuneOptions(out=folder)).study.file.search.stop_early is False


def test_a_stored_search_goes_on_from_its_checkpoint(tmp_path):
    """It was cut off with trials open, and ends with the runs of the one that was not."""
    for name in ("whole", "cut"):
        (tmp_path / name).mkdir()
    whole = shoptune.export(restored(tmp_path / "whole", 5))
    folder = restored(tmp_path / "cut", "5-interrupted", stamp=5)
    assert "confirm" not in set(shoptune.export(folder).stage)
    resumed = shoptune.tune(STUDY, out=folder, workers=0, tracking_uri="none", progress=False)
    searched = "stage == 'search'"
    *same, _ = resumed.frame().query(searched).cost  # the stored one left its last run unspent
    assert same == whole.query(searched).cost.tolist()


@pytest.mark.parametrize("version", range(1, VERSION))
def test_reading_leaves_an_earlier_ledger_as_it_is(tmp_path, version):
    before = (restored(tmp_path, version) / "ledger.db").read_bytes()
    assert len(shoptune.export(tmp_path))
    assert (tmp_path / "ledger.db").read_bytes() == before


def test_a_later_version_is_refused_and_left_alone(tmp_path):
    """The error says what to do."""
    before = (restored(tmp_path, VERSION, stamp=VERSION + 1) / "ledger.db").read_bytes()
    with pytest.raises(ValueError, match="upgrade shoptune"):
        shoptune.tune(STUDY, out=tmp_path)
    assert (tmp_path / "ledger.db").read_bytes() == before
