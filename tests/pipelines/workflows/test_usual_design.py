"""A study that does not list its stages has a design only if it speaks of one."""

import pytest

import shoptune
from shoptune.pipelines.inputs.schema import StudyFile

X = {"type": "float", "range": [0, 1], "default": 0.5}
STUDY = {"name": "usual", "target": {"external": True}, "parameters": {"x": X, "y": X}}


def stages_of(study, runs=60, **options):
    tuner = shoptune.Tuner(study, runs=runs, tracking_uri="none", **options)
    while not tuner.done:
        trial = tuner.ask()
        tuner.tell(trial, 1 + trial.params["x"] + trial.params["y"])
    return list(tuner.result().frame().stage.unique())


@pytest.mark.parametrize(
    ("keys", "first"),
    [
        ({}, "search"),
        ({"parameters": {"x": X | {"levels": [0.1, 0.9]}, "y": X}}, "taguchi"),
        ({"factors": {"both": {"parameters": ["x", "y"], "levels": [[0, 1], [1, 0]]}}}, "taguchi"),
        ({"taguchi": {"statistic": "mean"}}, "taguchi"),
        ({"stages": ["taguchi", "search", "confirm"]}, "taguchi"),
    ],
)
def test_the_first_stage(keys, first):
    assert stages_of(STUDY | keys)[0] == first


@pytest.mark.parametrize(("runs", "first"), [(60, "taguchi"), (10, "search")])
def test_a_study_that_began_while_a_design_was_usual_goes_on_as_it_began(
    runs, first, tmp_path, monkeypatch
):
    with monkeypatch.context() as earlier:
        earlier.setattr(StudyFile, "speaks_of_design", True)
        tuner = shoptune.Tuner(STUDY, runs=runs, tracking_uri="none", out=tmp_path)
        tuner.tell(tuner.ask(), 2)
    assert stages_of(STUDY, runs, out=tmp_path)[0] == first


def test_a_design_cannot_be_added_to_a_study_that_has_begun(tmp_path):
    stages_of(STUDY, out=tmp_path)
    with pytest.raises(ValueError, match="stages was"):
        stages_of(STUDY | {"stages": ["taguchi", "search", "confirm"]}, out=tmp_path)
