"""Starting from an earlier study, and resuming after a harmless edit."""

import pytest

import shoptune
from shoptune.tracker.client import open_client

pytestmark = pytest.mark.in_process

CODE = """
import random
def solve(params, instance, seed):
    noise = random.Random(f"{seed} {params['x']}").random() / 50
    return len(instance) * (1 + (params["x"] - 1.5) ** 2 + params.get("y", 0) + noise)
"""
X = {"type": "float", "range": [0, 1], "default": 0.2}
STUDY = {
    "instances": {"train": ["a", "bb"], "test": ["ccc"]},
    "parameters": {"x": X},
    "budget": {"runs": 40},
    "confirm": {"seeds": 6, "finalists": 1},
}
COLUMNS = ["instance", "seed", "x", "cost"]


def with_(**parameters):
    return STUDY | {"parameters": STUDY["parameters"] | parameters}


def test_a_wider_range_reuses_all_tuning_runs_for_free(tune, store):
    """The new study has seeds of its own, resumes without the old one, and counts its look."""
    old = tune(STUDY, code=CODE, out="old")
    wider = with_(x=X | {"range": [0, 2]})
    new = tune(wider, code=CODE, start_from=old.folder)
    before, rows = old.frame().query("stage != 'confirm'"), new.frame()
    reused, own = rows.query("stage == 'reused'"), rows.query("stage != 'reused'")
    assert reused[COLUMNS].values.tolist() == before[COLUMNS].values.tolist()
    assert (new.reused, 36 <= (own.stage == "search").sum() <= 40) == (len(before), True)
    assert set(own.seed).isdisjoint(old.frame().seed)
    assert own.x.iloc[0] == old.best["x"]
    assert new.best["x"] == pytest.approx(1.5, abs=0.2)
    assert f"all its {len(before)} tuning runs are reused" in new.summary()
    assert "This is winner number 2" in new.summary()
    assert rows.mlflow_run_id.notna().all()
    assert shoptune.rerun(new.folder, progress=False).identical
    assert tune(wider, code=CODE).summary() == new.summary()
    with pytest.raises(ValueError, match="needs a folder of its own"):
        tune(wider, code=CODE, out="old", start_from=old.folder)


def test_only_valid_runs_are_reused(tune):
    """Otherwise the search still begins with the old winner."""
    old = tune(STUDY, code=CODE, out="old")
    before = old.frame().query("stage != 'confirm'")
    y = {"type": "float", "range": [-1, 1]}
    swapped = STUDY | {"instances": {"train": ["a", "dddd"], "test": ["bb"]}}
    cases = [
        (with_(x=X | {"range": [0.1, 0.9]}), False, before.x.between(0.1, 0.9).sum(), "outside"),
        (swapped, False, (before.instance == "a").sum(), "1 test instance also served for tuning"),
        (with_(y=y), True, 0, "y is new, and has no default"),
        (with_(y=y | {"default": 0}), False, 0, "had its default, add --accept-changes"),
        (with_(y=y | {"default": 0}), True, len(before), "all its"),
        (STUDY | {"target": {"time_limit": 9}}, True, 0, "target.time_limit was not set"),
    ]
    for number, (study, accept, reused, text) in enumerate(cases):
        new = tune(
            study, code=CODE, out=str(number), start_from=old.folder, accept_changes=accept, runs=20
        )
        assert (new.reused, text in new.summary()) == (reused, True)
        own = new.frame().query("stage == 'search'")
        first_round = own.x[own.seed == own.seed.iloc[0]].tolist()
        assert min(old.best["x"], study["parameters"]["x"]["range"][1]) in first_round
    edited = tune(STUDY, code=CODE + "# edited", start_from=old.folder, runs=20)
    assert (edited.reused, "target.py has changed" in edited.summary()) == (0, True)


def test_a_harmless_edit_is_accepted_and_recorded(tune, store):
    """One that changes what a cost means is not."""
    first = tune(STUDY, code=CODE)
    edited = CODE + "# edited"
    with pytest.raises(ValueError, match="add --accept-changes"):
        tune(STUDY, code=edited)
    with pytest.raises(ValueError, match="direction"):
        tune(STUDY, code=edited, accept_changes=True, direction="maximize")
    result = tune(STUDY, code=edited, accept_changes=True, runs=50)
    assert f"Accepted as harmless after {first.runs} runs: the file" in result.summary()
    assert (
        "has changed"
        in open_client(store).get_run(result.mlflow.run_id).data.tags["accepted_changes"]
    )
    assert tune(STUDY, code=edited, runs=50).runs == result.runs > first.runs
    rerun = shoptune.rerun(result.mlflow.run_id, tracking_uri=store, progress=False)
    assert (rerun.identical, rerun.changes) == (True, [])
