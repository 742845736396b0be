"""Further kinds of study of release 2a4882e, and those that it got wrong."""

import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest
import releases
import yaml
from further_studies import CUT_OFF
from support import cli

import shoptune

# For each study that was wrong, what opening it says.
FAULTS = {
    "swapped": "given the instance as its argument seed and the seed as its argument instance",
    "whole-float": "share = 1.0 reached the command as 1,",
    "misread": "was misread as 25",
    "alphabetical": "text is compared alphabetically",
    "misspelt": "effort is never 'mediun'",
}


@pytest.fixture(autouse=True)
def _stored(tmp_path, monkeypatch):
    monkeypatch.chdir(releases.unpack("2a4882e", tmp_path, releases.FURTHER_ARCHIVE))


def as_exported(name):
    return pd.read_csv(f"exports/{name}.csv", float_precision="round_trip")


def assert_runs_kept(name, result):
    keys = ["stage", "config", "instance", "seed", "status", "cost", "mlflow_run_id"]
    before = as_exported(name)
    keys = keys[:-1] if before.mlflow_run_id.isna().any() else keys
    assert len(before.merge(result.frame(), on=keys, validate="one_to_one")) == len(before)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a digest is of one Python's bytecode")
def test_a_function_in_memory_resumes_reruns_and_extends(ray):
    script = runpy.run_path("in_memory.py", run_name="in_a_notebook")
    cost, options = script["cost"], script["OPTIONS"]
    result = shoptune.tune(cost, **options)
    assert (result.folder, result.runs) == (Path("runs/cost"), len(as_exported("cost")))
    again = shoptune.rerun("runs/cost", function=cost, instances=script["SIZES"], progress=False)
    assert (again.identical, again.changes) == (True, [])
    assert_runs_kept("cost", shoptune.tune(cost, **options | {"runs": 60}))


@pytest.mark.parametrize("name", ["asynchronous", *CUT_OFF])
def test_a_search_resumes_to_its_end_and_reruns(ray, name):
    """Two of them were cut off in mid-search."""
    result = shoptune.tune(f"{name}.yaml", progress=False)
    assert_runs_kept(name, result)
    budget = yaml.safe_load(Path(f"{name}.yaml").read_text())["budget"]["runs"]
    assert 0.9 * budget <= (result.frame().stage == "search").sum() <= budget
    assert (result.best["x"], "warnings" in result.to_dict()) == (
        pytest.approx(0.3, abs=0.2),
        False,
    )
    assert shoptune.rerun(result.folder, progress=False).identical


@pytest.mark.parametrize("name", FAULTS)
def test_a_study_that_was_wrong_goes_on_as_it_began_and_says_so(ray, name, caplog):
    assert FAULTS[name] in shoptune.report(f"runs/{name}").with_name("summary.txt").read_text()
    assert shoptune.rerun(f"runs/{name}", top=2, progress=False).identical
    assert FAULTS[name] in caplog.text

    result = shoptune.tune(f"{name}.yaml", runs=50, progress=False)
    assert_runs_kept(name, result)
    assert FAULTS[name] in result.summary()
    assert "Next: see to the warnings" in result.summary()


def test_a_wrong_call_is_repeated_from_mlflow_alone_and_lends_no_run(ray, caplog):
    leaf = as_exported("swapped").mlflow_run_id.iloc[0]
    assert shoptune.rerun(leaf, tracking_uri="sqlite:///store.db", progress=False).identical
    assert FAULTS["swapped"] in caplog.text
    assert FAULTS["swapped"] in cli("export", "runs/swapped").stderr
    new = shoptune.tune("swapped.yaml", start_from="runs/swapped", progress=False)
    assert (new.reused, "warnings" in new.to_dict()) == (0, False)


def test_a_script_that_was_not_watched_is_from_now_on():
    assert "length.py was not watched" in shoptune.tune("whole-float.yaml").summary()
    Path("length.py").write_text("print(1)")
    with pytest.raises(ValueError, match=r"the file length\.py has changed"):
        shoptune.tune("whole-float.yaml")


def test_a_study_that_a_stored_run_had_stopped_comes_to_its_end(ray):
    result = shoptune.tune("stuck.yaml", progress=False)
    assert_runs_kept("stuck", result)
    assert result.pareto
    assert all(member["params"]["x"] <= 0.8 for member in result.pareto)


def test_a_folder_resumes_with_the_keys_that_were_replaced():
    result = shoptune.tune("runs/replaced", progress=False)
    saved = yaml.safe_load(Path("runs/replaced/results/study.yaml").read_text())
    assert (saved["seed"], saved["stages"], saved["budget"]) == (5, ["search"], {"runs": 20})
    assert result.runs == len(as_exported("replaced"))
