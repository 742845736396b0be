"""Runs that were made beforehand, added from a table."""

import random
from statistics import mean

import pandas as pd
import pytest
from pinned_studies import PARAMETERS

import shoptune
from shoptune import Tuner

FOUR = {name: {"type": "float", "range": [0, 1]} for name in "abcd"}


def distance(params):
    return sum((value - 0.85) ** 2 for value in params.values())


def finished(tuner, cost=distance):
    while not tuner.done:
        trial = tuner.ask()
        noise = random.Random(f"{trial.seed} {trial.id}").gauss(0, 0.01)
        tuner.tell(trial, 1 + cost(trial.params) + noise)
    return tuner.result()


@pytest.mark.parametrize("has_seeds", [True, False])
def test_the_search_learns_from_them_and_they_cost_no_budget(has_seeds):
    """The table has no good configuration, so only its trend can help."""
    rng, options = random.Random(0), {"runs": 16, "changes": {"stages": ["search"]}}
    rows = [{name: 0.75 * rng.random() for name in FOUR} for _ in range(40)]
    table = pd.DataFrame([row | {"cost": 1 + distance(row)} for row in rows])
    table = table.assign(seed=range(40)) if has_seeds else table
    cold, warm = [], []
    for seed in range(8):
        cold.append(distance(finished(Tuner(FOUR, seed=seed, **options)).best))
        tuner = Tuner(FOUR, seed=seed, **options)
        assert tuner.add(table) == 40
        result = finished(tuner)
        assert (result.reused, 54 <= result.runs <= 56) == (40, True)
        warm.append(distance(result.best))
    assert mean(warm) < min(mean(cold), *map(distance, rows)) / 2


def added(tmp_path, text, **options):
    (tmp_path / "runs.csv").write_bytes(text.encode())
    out = {"out": tmp_path / "out", "tracking_uri": "none"}
    Tuner(PARAMETERS, runs=20, **out, **options).add(tmp_path / "runs.csv")
    return shoptune.export(tmp_path / "out")


def test_a_table_is_read_as_a_spreadsheet_saves_it(tmp_path, caplog):
    text = "\ufeffX;N;Mode;Instance;Cost;Note\r\n0,5;7;B;one;1,25;fine\r\n1;50;a;two;failed\r\n"
    runs = added(
        tmp_path, text + "0;5;a;held;3\r\n", instances=["one", "two"], test_instances=["held"]
    )
    assert runs[["x", "n", "mode", "instance", "status"]].to_numpy().tolist() == [
        [0.5, 7, "b", "one", "ok"],
        [1.0, 50, "a", "two", "failed"],
    ]
    assert runs.cost[0] == 1.25
    assert "not used: Note" in caplog.text
    assert "1 of the table's rows are left out, as they are on test instances" in caplog.text


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("x,mode,cost\n0.5,a,1", "there is no column 'n'"),
        ("x,n,mode,cost\n0.5,7,a,1\n1.5,7,a,1", "line 3: x = 1.5 lies outside"),
        ("x,n,mode,cost\n0.5,7.5,a,1", "line 2: n = 7.5 must be a whole number"),
        ("x,n,mode,cost\n0.5,7,d,1", "line 2: mode = 'd' is not among the choices"),
        ("x,n,mode,cost\n0.5,,a,1", "line 2: n has no value"),
        ("x,n,mode,cost\n0.5,7,a,", "line 2: cost is empty"),
        ("x,n,mode,cost,instance\n0.5,7,a,1,one", "line 2: there is no instance 'one'"),
        ("x,n,mode,cost,seed\n0.5,7,a,1,3\n0.5,7,a,2,3", "line 3: it repeats the run of line 2"),
        ("x,n,mode,cost", "no run to add"),
    ],
)
def test_a_row_that_does_not_fit_is_named_and_none_is_added(tmp_path, rows, message):
    with pytest.raises(ValueError, match=message):
        added(tmp_path, rows)
    assert shoptune.export(tmp_path / "out").empty


def test_a_script_may_add_its_table_at_every_start_but_no_other_later():
    tuner, table = Tuner(FOUR, runs=20), pd.DataFrame([dict.fromkeys([*FOUR, "cost"], 0.5)] * 2)
    assert tuner.add(table) == 2
    tuner.ask()
    assert tuner.add(table) == 0
    with pytest.raises(ValueError, match="only before the first trial"):
        tuner.add(table.assign(a=0.1))
    with pytest.raises(ValueError, match="added before with another cost"):
        tuner.add(table.assign(cost=2))


def test_a_table_that_has_every_run_of_an_exact_target_leaves_nothing_to_ask():
    tuner = Tuner({"k": [1, 2, 3]}, runs=10, changes={"target.deterministic": True})
    tuner.add(pd.DataFrame({"k": [1, 2, 3], "cost": [5, 4, 6]}))
    assert (tuner.ask(), tuner.result().best, tuner.result().best_cost) == (None, {"k": 2}, 4)


@pytest.mark.parametrize("stages", [["search", "confirm"], ["taguchi", "search", "confirm"]])
def test_an_export_of_a_study_with_the_same_seed_has_no_part_in_the_verdict(stages):
    """No parameter matters, but the costs have halved from each study to the next."""
    space, runs = {"x": {"type": "float", "range": [0, 1], "default": 0.5}}, None
    for level in (40, 20, 10):
        tuner = Tuner(space, runs=20, changes={"confirm.seeds": 8, "stages": stages})
        if runs is not None:
            assert tuner.add(runs) == len(runs)
        result = finished(tuner, lambda _, level=level: level)
        earlier, runs = runs, result.frame()
        assert -1 < result.gain.low < result.gain.high < 1  # mixed with earlier runs, it is 50%
        assert earlier is None or not set(earlier.seed) & set(runs[runs.stage != "reused"].seed)
