"""`shoptune.Tuner`, as its users drive it."""

import json
import math
import os
import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from pinned_studies import PARAMETERS, STUDIES, described, effort, noisy
from support import leaves, mlflow_runs, timeless, wait_until

import shoptune
from shoptune import Tuner

# The width lets several trials be open at once, which by default so small a search does not.
SMALL = {"runs": 20, "changes": {"confirm.seeds": 3, "search.width": 6}}


def cost_of(trial):
    return noisy(trial.params, trial.instance, trial.seed)


def finished(tuner, cost=cost_of):
    while not tuner.done:
        trial = tuner.ask()
        tuner.tell(trial, cost(trial))
    return tuner.result()


def as_external(study):
    """A function in memory has no design by default, and other targets have one."""
    target = {key: value for key, value in study["target"].items() if key != "python"}
    return {"stages": ["search", "confirm"]} | study | {"target": {"external": True} | target}


@pytest.fixture
def reopen(tmp_path):
    return partial(Tuner, PARAMETERS, out=tmp_path / "out", tracking_uri="none", **SMALL)


@pytest.fixture(scope="module")
def undisturbed():
    return timeless(finished(Tuner(PARAMETERS, **SMALL)).frame())


@pytest.mark.parametrize("name", ["all stages", "capping", "two objectives"])
def test_ray_this_process_and_a_tuner_make_the_same_study(ray, tmp_path, name):
    """The Tuner hands out all that it can, and is told the results in a random order."""
    study, options = STUDIES[name], {"tracking_uri": "none", "progress": False}
    function, tuner = study["target"]["python"], Tuner(as_external(study))
    while not tuner.done:
        trials = list(iter(tuner.ask, None))
        for trial in random.Random(1).sample(trials, len(trials)):
            limit = [trial.effort_limit] if function is effort else []
            tuner.tell(trial, function(trial.params, trial.instance, trial.seed, *limit))
    on_ray = shoptune.tune(study, out=tmp_path / "ray", **options)
    here = shoptune.tune(study, out=tmp_path / "here", workers=0, **options)
    assert described(tuner.result()) == described(on_ray) == described(here)
    assert tuner.result().best_cost == on_ray.best_cost == here.best_cost


def test_parameters_alone_give_the_study_of_a_function(tmp_path):
    """Instances may be objects, and the best cost is the mean of confirm, with its sign."""

    def gain(params, instance, seed):
        return instance["size"] * (5 - noisy(params, "", seed))

    options = SMALL | {"instances": [{"size": 1}, {"size": 9}], "direction": "maximize", "seed": 4}
    told = finished(Tuner(PARAMETERS, **options), lambda t: gain(t.params, t.instance, t.seed))
    here = {"out": tmp_path, "workers": 0, "tracking_uri": "none", "progress": False}
    assert described(told) == described(
        shoptune.tune(gain, parameters=PARAMETERS, **options, **here)
    )
    runs = told.frame().query("stage == 'confirm'")
    of_best = runs[(runs[list(told.best)] == pd.Series(told.best)).all(axis=1)]
    assert (told.best_cost, told.folder) == (pytest.approx(of_best.cost.mean()), None)
    assert "runs" in told._repr_html_()
    assert json.loads(json.dumps(told.to_dict()))["folder"] is None


def test_a_program_with_a_tuner_in_memory_imports_nothing_heavy_and_leaves_no_file(tmp_path):
    program = """if True:
        import sys, shoptune
        tuner = shoptune.Tuner({"x": {"type": "float", "range": [0, 1]}}, runs=30)
        while not tuner.done:
            trial = tuner.ask()
            tuner.tell(trial, (trial.params["x"] - 0.3) ** 2)
        assert abs(tuner.result().best["x"] - 0.3) < 0.1
        print(*sys.modules)
    """
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    heavy = {"ray", "mlflow", "numba", "ortools", "pandas", "optuna", "matplotlib", "scipy.stats"}
    assert (heavy & set(loaded.split()), list(tmp_path.iterdir())) == (set(), [])


def test_telling_twice_is_harmless_and_another_result_is_an_error():
    tuner = Tuner(PARAMETERS, **SMALL)
    first, second = tuner.ask(), tuner.ask()
    for _ in range(2):
        tuner.tell(first, {"cost": 2, "memory": 5, "curve": [3, 2]})
        tuner.tell(second.id, math.nan)
    for trial, other in ((first, 2), (first, {"cost": 2.5, "memory": 5}), (second, 1)):
        with pytest.raises(ValueError, match=f"trial {trial.id} has the result .* already"):
            tuner.tell(trial, other)
    runs = finished(tuner).frame()
    assert (runs.status[:2].tolist(), runs.cost[0], runs.memory[0]) == (["ok", "failed"], 2, 5)


@pytest.mark.parametrize(
    ("trial", "result", "message"),
    [
        (1, "0.5", "is no result"),
        (1, {"Cost": 0.5, "size": 1}, "is no result"),
        (1, (0.5, 1, 2), "is no result"),
        (1, 0.5, "'size' is missing"),
        (2, {"cost": 1, "size": 1}, "no trial 2 has been handed out; the open ones are 1"),
        (None, 0.5, "the trial is None"),
        (0.5, 1, "give a trial or its id"),
        (shoptune.Trial(1, {}, None, 5), 0.5, "one of another study"),
    ],
)
def test_a_slip_is_refused_and_leaves_the_trial_open(trial, result, message):
    tuner = Tuner(PARAMETERS, runs=60, changes={"objectives": ["cost", "size"]})
    asked = tuner.ask()
    with pytest.raises(ValueError, match=message):
        tuner.tell(trial, result)
    assert tuner.open_trials == [asked]


def test_there_is_no_result_before_the_end_or_without_a_good_run():
    tuner = Tuner(PARAMETERS, **SMALL)
    with pytest.raises(ValueError, match="not done"):
        tuner.result()
    with pytest.raises(RuntimeError, match="every run so far has failed"):
        finished(tuner, lambda _: OSError("no licence"))


def test_a_tuner_that_is_opened_again_first_hands_out_what_it_had_left_open(reopen, undisturbed):
    first = reopen()
    asked = [first.ask() for _ in range(4)]
    first.tell(asked[1], cost_of(asked[1]))
    again = reopen()
    assert [again.ask().id for _ in range(4)] == [1, 3, 4, 5]
    pd.testing.assert_frame_equal(timeless(finished(reopen()).frame()), undisturbed)


def test_a_trial_goes_back_to_its_worker_and_to_another_only_after_its_lease(reopen, monkeypatch):
    anna, ben = reopen(worker="anna", lease=100), reopen(worker="ben")
    assert [ben.ask().id, anna.ask().id, reopen(worker="anna", lease=100).ask().id] == [1, 2, 2]
    assert reopen().ask().id == 3
    later = time.time() + 101
    monkeypatch.setattr(time, "time", lambda: later)
    assert [ben.ask().id, ben.ask().id, reopen(worker="anna").ask().id] == [2, 4, 5]


def test_a_released_trial_is_made_again_and_counts_for_nothing(reopen, undisturbed):
    tuner = reopen()
    trial = tuner.ask()
    tuner.release(trial)
    result = finished(tuner)
    runs = timeless(result.frame())
    assert (runs.status[0], result.failed, result.runs) == ("lost", 0, len(undisturbed))
    pd.testing.assert_frame_equal(
        runs[1:].drop(columns="error").reset_index(drop=True), undisturbed
    )


def test_processes_share_a_study_and_take_over_from_one_that_is_killed(tmp_path, undisturbed):
    program = f"""if True:
        import os, sys, time, shoptune
        from pinned_studies import PARAMETERS, noisy
        tuner = shoptune.Tuner(PARAMETERS, out="out", tracking_uri="none", **{SMALL})
        while not tuner.done:
            if (trial := tuner.ask()) is None:
                time.sleep(0.01)
            elif sys.argv[1] == "dies":
                os.kill(os.getpid(), 9)
            else:
                print(trial.id)
                tuner.tell(trial, noisy(trial.params, None, trial.seed))
    """
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}

    def worker(fate):
        command = [sys.executable, "-c", program, fate]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    assert worker("dies").returncode == -9
    with ThreadPoolExecutor(2) as pool:
        ended = list(pool.map(worker, ["lives"] * 2))
    assert [(each.returncode, each.stderr) for each in ended] == [(0, "")] * 2
    made = sorted(int(number) for each in ended for number in each.stdout.split())
    assert made == list(range(1, len(undisturbed) + 1))
    pd.testing.assert_frame_equal(timeless(shoptune.export(tmp_path / "out")), undisturbed)


def test_a_raised_budget_reaches_a_tuner_that_is_open(reopen):
    first = reopen()
    assert finished(first).frame().stage.eq("search").sum() <= 20
    reopen(runs=40)
    assert 30 < finished(first).frame().stage.eq("search").sum() <= 40


def test_a_study_with_trials_out_is_not_replaced_by_another(reopen):
    reopen().ask()
    with pytest.raises(ValueError, match="seed was 1 and is now 2"):
        reopen(seed=2)


def test_with_a_folder_it_has_the_report_and_shows_in_mlflow_while_it_waits(tmp_path, store):
    tuner = Tuner(PARAMETERS, out=tmp_path / "out", tracking_uri=store, **SMALL)
    for trial in (tuner.ask(), tuner.ask()):
        tuner.tell(trial, cost_of(trial))
    wait_until(lambda: shoptune.export(tmp_path / "out").mlflow_run_id.notna().all())
    tuner.sync()
    states = [run.data.tags.get("state") for run in mlflow_runs(store, "1")]
    assert list(filter(None, states)) == ["running"]

    result = finished(tuner)
    logged = mlflow_runs(store, result.mlflow.experiment_id)
    assert len(leaves(logged)) == result.runs
    assert [run.data.tags["state"] for run in logged if "state" in run.data.tags] == ["finished"]
    assert "<h1>tuner</h1>" in (result.folder / "results" / "report.html").read_text()


def test_what_it_cannot_honour_is_refused(tmp_path):
    study = {"parameters": PARAMETERS, "budget": {"runs": 20}, "target": {"external": True}}
    for attempt, message in (
        (lambda: Tuner(PARAMETERS), "budget: is missing"),
        (lambda: Tuner(PARAMETERS, changes={"budget.seconds": 60}), "budget.seconds"),
        (lambda: Tuner(PARAMETERS, runs=20, tracking_uri="sqlite:///a.db"), "give `out` too"),
        (lambda: Tuner(study | {"target": {"command": "echo {params}"}}), "external: true"),
        (lambda: shoptune.tune(study, out=tmp_path / "out"), "shoptune ask"),
    ):
        with pytest.raises(ValueError, match=message):
            attempt()
    assert not (tmp_path / "out").exists()
