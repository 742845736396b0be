"""Seeded studies make the runs that are on record, wherever those are made."""

import json

import pytest
from pinned_studies import RECORD, STUDIES, arithmetic, described

import shoptune

ON_RECORD = json.loads(RECORD.read_text())


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_has_the_runs_and_the_result_on_record(name, tmp_path):
    if arithmetic() != ON_RECORD["arithmetic"]:
        pytest.skip("this machine rounds otherwise than the one that made the record")
    options = {"workers": 0, "tracking_uri": "none", "progress": False}
    found = described(shoptune.tune(STUDIES[name], out=tmp_path, **options))
    expected = ON_RECORD["studies"][name]
    assert found.pop("runs").split() == expected["runs"].split()
    assert found == {key: expected[key] for key in found}
