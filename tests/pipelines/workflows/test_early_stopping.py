"""Hopeless runs are stopped, with every kind of target, and nothing rests on them."""

import json
import math
import random
import shutil
import subprocess

import optuna
import psutil
import pytest
from support import cli

import shoptune
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.results.optuna_export import export_to_optuna
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.workflows.best import best_text
from shoptune.tracker.client import open_client

STEPS = 32
SPACE = {name: {"type": "float", "range": [0, 1], "default": 0.9} for name in "xy"}
HERE = {"workers": 0, "tracking_uri": "none", "progress": False}
COMPARED = ["stage", "config", "instance", "seed", "status", "cost", "steps"]
# The steps that each call has really made.
CALLS = []


def value_at(step, params, seed=0, size=1):
    """A curve that falls towards a noisy bowl."""
    noise = random.Random(f"{seed} {params['x']} {params['y']}").gauss(0, 0.01)
    return size * (1 + (params["x"] - 0.3) ** 2 + (params["y"] - 0.6) ** 2 + noise + 2 / step)


def reporting(params, seed, steps, report):
    CALLS.append(0)
    for step in range(1, steps + 1):
        CALLS[-1] += 1
        try:
            report(value_at(step, params, seed))
        except Exception:  # as in a solver that survives its callbacks' errors
            continue


def on_instances(params, instance, seed, steps, report):
    for step in range(1, steps + 1):
        report(value_at(step, params, seed, size=10 ** len(instance)))


def epochs(trial):
    CALLS.append(0)
    for epoch in range(STEPS):
        CALLS[-1] += 1
        trial.report(value_at(epoch + 1, trial.params), epoch)
        yield epoch


def asking(trial):
    for _ in epochs(trial):
        if trial.should_prune():
            raise optuna.TrialPruned
    return value_at(STEPS, trial.params)


def asking_and_returning(trial):
    for _ in epochs(trial):
        if trial.should_prune():
            return 0  # which would win, were it taken for a cost
    return value_at(STEPS, trial.params)


def never_asking(trial):
    list(epochs(trial))
    return value_at(STEPS, trial.params)


def of_any_length(params, seed, steps):
    CALLS.append(steps)
    return value_at(steps, params, seed)


def resuming(params, seed, steps, checkpoint):
    state = checkpoint / "steps"
    CALLS.append(steps - (int(state.read_text()) if state.exists() else 0))
    state.write_text(str(steps))
    return value_at(steps, params, seed)


@pytest.fixture(autouse=True)
def _no_calls_yet():
    CALLS.clear()


def study_of(function, runs=30, target=None, **keys):
    target = {"python": function, "steps": STEPS} | (target or {})
    budget = {"steps": runs * STEPS}
    return {"name": "stop", "target": target, "parameters": SPACE, "budget": budget} | keys


def searched(result):
    return result.frame().query("stage == 'search'")


def assert_rests_on_full_runs(result, folder):
    frame = result.frame()
    pruned = frame[frame.status == "pruned"]
    assert len(pruned) >= 5
    assert pruned.cost.isna().all()
    assert set(pruned.stage) == {"search"}
    assert result.failed == 0
    with Ledger(folder) as ledger:
        board = Leaderboard(ledger)
        board.update()
        ranked, finalists = [each.config for each in board.ranked()], ledger.history.finalists()
    full = set(frame[frame.status == "ok"].set_index(["config", "seed"]).index)
    unfinished = {key[0] for key in pruned.set_index(["config", "seed"]).index if key not in full}
    assert unfinished.isdisjoint(finalists)
    assert set(ranked[-len(unfinished) :]) == unfinished
    assert len(json.loads(best_text(folder, "json", 1000))) == len(ranked) - len(unfinished)


@pytest.mark.parametrize(
    "function", [reporting, asking, asking_and_returning, never_asking, of_any_length, resuming]
)
def test_a_budget_in_steps_counts_what_the_target_really_did(function, tmp_path):
    result = shoptune.tune(study_of(function), out=tmp_path, **HERE)
    rows = searched(result)
    assert result.frame().steps.sum() == sum(CALLS)
    assert 28 * STEPS < rows.steps.sum() <= 30 * STEPS
    assert len(rows) > 30 or function is of_any_length
    assert math.dist(result.best.values(), (0.3, 0.6)) < 0.2
    assert_rests_on_full_runs(result, tmp_path)
    saved = 1 - rows.steps.sum() / (len(rows) * STEPS)
    assert (
        f"stopped {(rows.status == 'pruned').sum()} of {len(rows)} tuning runs early. "
        f"Tuning took {rows.steps.sum():,.0f} steps, {abs(saved):.0%} "
    ) in " ".join(result.summary().split())


def test_an_objective_that_asks_is_pruned_without_any_key(tmp_path):
    result = shoptune.tune(asking, parameters=SPACE, runs=30, out=tmp_path, **HERE)
    assert len(searched(result)) == 30
    assert result.frame().steps.sum() == sum(CALLS)
    assert_rests_on_full_runs(result, tmp_path)


@pytest.mark.parametrize(
    ("function", "changes"), [(never_asking, {}), (asking, {"search.stop_early": False})]
)
def test_no_run_is_stopped_unless_that_is_wanted(function, changes, tmp_path):
    shoptune.tune(function, parameters=SPACE, runs=20, changes=changes, out=tmp_path, **HERE)
    assert set(CALLS) == {STEPS}


def test_a_short_run_is_a_call_of_its_own_and_its_files_are_gone(tmp_path, caplog):
    def cooling(params, seed, steps, outdir):
        assert not list(outdir.iterdir())
        (outdir / "state").touch()
        if steps < 4:
            raise ValueError("too short to find a solution")
        return value_at(steps, params, seed)

    result = shoptune.tune(study_of(cooling), out=tmp_path, **HERE)
    good = result.frame().query("status == 'ok'")
    expected = [value_at(STEPS, row._asdict(), row.seed) for row in good.itertuples()]
    assert good.cost.tolist() == expected
    assert result.failed == 0
    assert set(searched(result).query("status == 'pruned'").steps) == {2 + 8}
    assert "ValueError: too short to find a solution" in caplog.text


def test_steps_count_although_the_full_call_fails_or_nothing_is_saved(tmp_path, caplog):
    def forgetful(params, seed, steps, checkpoint):
        if steps == STEPS and params["y"] < 0.5:
            raise MemoryError
        return value_at(steps, params, seed)

    rows = searched(shoptune.tune(study_of(forgetful), out=tmp_path, **HERE))
    assert rows.query("status == 'failed'").steps.max() == 2 + 8 + STEPS
    assert rows.query("status == 'ok'").steps.max() == 2 + 8 + STEPS
    assert "left its checkpoint empty" in caplog.text


@pytest.mark.parametrize(
    ("target", "warning"),
    [({"direction": "maximize"}, "check target.direction"), ({"steps": 8}, "target.steps is 8")],
)
def test_a_curve_that_does_not_fit_the_keys_is_warned_of(target, warning, tmp_path):
    result = shoptune.tune(study_of(never_asking, target=target), out=tmp_path, **HERE)
    assert warning in " ".join(result.summary().split())


def test_a_trial_that_prunes_itself_has_not_failed_and_cannot_win(tmp_path):
    def picky(trial):
        trial.report(STEPS, 1)
        if trial.suggest_float("x", 0, 1) < 0.2:
            raise optuna.TrialPruned
        return value_at(STEPS, trial.params) + trial.params["x"]

    result = shoptune.tune(picky, parameters=SPACE, runs=40, out=tmp_path, **HERE)
    rows = searched(result)
    assert (rows.status == "pruned").tolist() == (rows.x < 0.2).tolist()
    assert (result.failed, result.best["x"] >= 0.2) == (0, True)
    assert f"itself pruned {(rows.x < 0.2).sum()} of 40" in " ".join(result.summary().split())
    assert set(shoptune.export(tmp_path, curves=True).status) == {"ok", "pruned"}


@pytest.mark.parametrize("cost", ["reported", "area"])
def test_a_curve_that_should_rise_is_stopped_for_being_low(cost, tmp_path):
    def rising(params, seed, steps, report):
        for step in range(1, steps + 1):
            report(2 - value_at(step, params, seed))

    study = study_of(rising, target={"direction": "maximize", "cost": cost})
    result = shoptune.tune(study, out=tmp_path, **HERE)
    assert math.dist(result.best.values(), (0.3, 0.6)) < 0.2
    assert_rests_on_full_runs(result, tmp_path)


def test_where_slow_starters_win_hardly_any_run_is_stopped(tmp_path):
    def slow_starter(params, seed, steps, report):
        final = value_at(STEPS, params, seed)
        for step in range(1, steps + 1):
            report(final + (1 - step / steps) * (20 - 8 * final))

    rows = searched(shoptune.tune(study_of(slow_starter, runs=60), out=tmp_path, **HERE))
    assert (rows.status == "pruned").sum() <= 3


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_slow_starters_are_found_although_all_other_curves_tell_the_truth(seed, tmp_path):
    def late_best(params, seed, steps, report):
        is_slow = math.dist(params.values(), (0.3, 0.6)) < 0.2
        for step in range(1, steps + 1):
            report(value_at(step, params, seed) + 3 * is_slow * (1 - step / steps))

    result = shoptune.tune(study_of(late_best, 40), seed=seed, out=tmp_path, **HERE)
    assert math.dist(result.best.values(), (0.3, 0.6)) < 0.1


WIDE = SPACE | dict.fromkeys("abcdef", SPACE["x"])


def maximised(params, seed, steps, report):
    for step in range(1, steps + 1):
        report(-value_at(step, params, seed))


def crashing(params, seed, steps, report):
    for step in range(1, steps + 1):
        report(value_at(step, params, seed) / (params["x"] > 0.2 or step < 3))


@pytest.mark.parametrize(
    "study",
    [
        study_of(reporting, 10),
        study_of(of_any_length, 10),
        study_of(crashing, 10),
        study_of(maximised, 10, {"direction": "maximize"}),
        study_of(reporting, 10, search={"sampler": "tpe"}),
        study_of(reporting, 10, search={"asynchronous": True}),
    ],
)
def test_where_full_runs_are_scarce_most_steps_go_to_screening(study, tmp_path):
    result = shoptune.tune(study | {"parameters": WIDE}, out=tmp_path, **HERE)
    rows = searched(result)
    assert (rows.status == "pruned").sum() >= 12
    assert 8 * STEPS < rows.steps.sum() <= 10 * STEPS
    own = rows[(rows[list(WIDE)] == result.best).all(axis=1)]
    assert "ok" in set(own.status)
    assert value_at(STEPS, result.best) < value_at(STEPS, {"x": 0.9, "y": 0.9}) - 0.1


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_no_new_configuration_is_made_in_full_before_the_one_that_began_best(seed, tmp_path):
    study = study_of(reporting, 8, parameters=WIDE, stages=["search"])
    rows = searched(shoptune.tune(study, seed=seed, out=tmp_path, **HERE))
    starts = shoptune.export(tmp_path, curves=True).query(f"step == {STEPS // 8}")
    screened = starts[starts.config.isin(rows.query("status == 'pruned'").config)]
    later = rows[list(rows.status).index("pruned") :].query("status == 'ok'").config
    has_run = screened.config[screened.value.idxmin()] in set(later)
    assert has_run or set(later) <= set(screened.config)
    assert later.iloc[0] in set(screened.config)


def test_screening_is_announced_and_needs_eight_full_runs(tmp_path, capsys):
    for runs in (7, 8):
        study = study_of(reporting, runs, parameters=WIDE, stages=["search"])
        result = shoptune.tune(study, out=tmp_path / str(runs), **HERE | {"progress": True})
        assert ("first screens" in capsys.readouterr().err) == (runs == 8)
        assert (result.runs > 14) == (runs == 8)


def test_screening_ends_once_a_run_has_crashed_late(tmp_path):
    def diverging(params, seed, steps, report):
        for step in range(1, steps + 1):
            report(value_at(step, params, seed) / (params["x"] > 0.5 or step < steps / 2))

    study = study_of(diverging, 20, parameters=WIDE, stages=["search"])
    statuses = list(searched(shoptune.tune(study, out=tmp_path, **HERE)).status)
    later = statuses[statuses.index("failed") :]
    assert later.count("pruned") < 0.75 * len(later)


@pytest.mark.parametrize("is_command", [False, True])
def test_a_crash_keeps_its_curve_and_spends_only_the_steps_that_it_made(is_command, tmp_path):
    def diverging(params, seed, steps, report):
        for step in range(1, steps + 1):
            if step == 7 and params["x"] < 0.5:
                raise FloatingPointError("it has diverged")
            report(params["x"] + 1 / step)

    (tmp_path / "diverge.awk").write_text(
        "BEGIN { for (s = 1; s <= 32; s++) { if (s == 7 && x < 0.5) exit 3; print x + 1 / s } }"
    )
    command = f"awk -v x={{x}} -v y={{y}} -f {tmp_path}/diverge.awk"
    study = study_of(diverging, 20, stages=["search"], search={"sampler": "random"})
    if is_command:
        study["target"] = {"command": command, "steps": STEPS, "trace_pattern": r"^(\S+)$"}
    rows = searched(shoptune.tune(study, out=tmp_path / "out", **HERE))
    assert set(rows.query("status == 'failed'").steps) == {6}
    assert 18 * STEPS < rows.steps.sum() <= 20 * STEPS
    curves = shoptune.export(tmp_path / "out", curves=True).query("status == 'failed'")
    assert set(curves.step) == {1, 2, 3, 4, 5, 6}


@pytest.mark.parametrize("budget", [{"runs": 10}, {"runs": 12, "steps": 10 * STEPS}])
def test_a_budget_in_runs_is_not_spent_on_screening(budget, tmp_path):
    study = study_of(reporting, budget=budget, parameters=WIDE)
    assert (searched(shoptune.tune(study, out=tmp_path, **HERE)).status == "ok").sum() >= 6


def test_the_curves_of_a_stopped_run_and_of_its_full_repeat_are_told_apart(tmp_path):
    result = shoptune.tune(study_of(reporting, 10, parameters=WIDE), out=tmp_path, **HERE)
    assert searched(result).duplicated(["config", "seed"]).any()
    curves = shoptune.export(tmp_path, curves=True)
    assert len(curves.merge(result.frame())) == len(curves) == sum(CALLS)


def test_short_runs_that_tell_nothing_are_given_up(tmp_path):
    def surprising(params, seed, steps):
        return value_at(steps, params, seed) * (1 if steps == STEPS else -1)

    rows = searched(shoptune.tune(study_of(surprising, runs=80), out=tmp_path, **HERE))
    assert (rows.status == "ok").sum() >= 0.85 * 80
    assert set(rows.steps[-30:]) == {STEPS}


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_run_is_judged_on_its_own_instance(asynchronous, tmp_path):
    """The instances' costs differ a thousandfold, so another's limits would stop all or none."""
    study = study_of(on_instances, runs=100, instances=["a", "bb", "ccc", "dddd"])
    result = shoptune.tune(study, out=tmp_path, asynchronous=asynchronous, **HERE)
    rows = searched(result)
    assert (rows.status == "pruned").groupby(rows.instance).mean().between(0.05, 0.9).all()
    assert rows.steps.sum() <= 100 * STEPS
    assert_rests_on_full_runs(result, tmp_path)


def test_a_design_comes_first_and_a_raised_budget_goes_on_in_steps(tmp_path):
    study = study_of(on_instances, 60, instances=["a"], stages=["taguchi", "search", "confirm"])
    for runs in (60, 80):
        result = shoptune.tune(study | {"budget": {"steps": runs * STEPS}}, out=tmp_path, **HERE)
        rows = result.frame().query("stage != 'confirm'")
        assert (runs - 2) * STEPS < rows.steps.sum() <= runs * STEPS
    assert set(rows.query("stage == 'taguchi'").steps) == {STEPS}
    assert_rests_on_full_runs(result, tmp_path)


def test_in_an_optuna_storage_a_stopped_configuration_is_a_pruned_trial(tmp_path):
    rows = searched(shoptune.tune(study_of(reporting), out=tmp_path, **HERE))
    with Ledger(tmp_path) as ledger:
        url = export_to_optuna(ledger, str(tmp_path / "optuna.db"))
    trials = optuna.load_study(study_name="stop", storage=url).trials
    pruned = {each.user_attrs["config"] for each in trials if each.state.name == "PRUNED"}
    assert pruned == set(rows.config) - set(rows.query("status == 'ok'").config) != set()


def test_a_new_study_takes_over_stopped_runs_as_such(tmp_path):
    first = shoptune.tune(study_of(on_instances, instances=["a"]), out=tmp_path / "first", **HERE)
    study, out = study_of(on_instances, 10, instances=["a"]), tmp_path / "second"
    frame = shoptune.tune(study, out=out, start_from=tmp_path / "first", **HERE).frame()
    reused, before = frame.query("stage == 'reused'"), searched(first)
    before = before.drop_duplicates(["config", "seed"], keep="last")
    assert reused.status.value_counts().to_dict() == before.status.value_counts().to_dict()
    assert frame.query("stage == 'search'").steps.sum() <= 10 * STEPS


INTERRUPTED = """
import os, random

def solve(params, instance, seed, steps, report):
    if "CALLS" in os.environ:
        os.environ["CALLS"] = str(calls := int(os.environ["CALLS"]) + 1)
        if calls % 17 == 0:
            raise KeyboardInterrupt
    noise = random.Random(f"{seed} {params}").gauss(0, 0.01)
    for step in range(1, steps + 1):
        report(len(instance) + (params["x"] - 0.3) ** 2 + params["y"] ** 2 + noise + 2 / step)
"""


@pytest.mark.parametrize(
    "keys",
    [{"runs": 40, "instances": ["a", "bb"]}, {"runs": 15, "instances": ["a"], "parameters": WIDE}],
)
def test_it_is_the_same_on_ray_and_after_interruptions(keys, ray, store, tmp_path, monkeypatch):
    (file := tmp_path / "interrupted.py").write_text(INTERRUPTED)
    study = study_of(f"{file}:solve", **keys)
    on_ray = shoptune.tune(study, out=tmp_path / "ray", tracking_uri=store, progress=False)
    assert shoptune.rerun(tmp_path / "ray", progress=False).identical
    here, interruptions = None, 0
    monkeypatch.setenv("CALLS", "0")
    while here is None:
        try:
            here = shoptune.tune(study, out=tmp_path / "here", **HERE)
        except KeyboardInterrupt:
            interruptions += 1
    assert interruptions >= 3
    assert here.frame()[COMPARED].equals(on_ray.frame()[COMPARED])
    stopped = searched(on_ray).query("status == 'pruned'").iloc[0]
    logged = open_client(store).get_run(stopped.mlflow_run_id)
    assert (logged.info.status, logged.data.tags["status"]) == ("FINISHED", "pruned")
    assert (logged.data.metrics["steps"], "cost" in logged.data.metrics) == (stopped.steps, False)


SOLVER = r"""
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

int main(int count, char **words) {
    double x = atof(words[1]), y = atof(words[2]);
    FILE *log = fopen("log", "a");
    int child = fork();
    if (!child) { setsid(); sleep(100); return 0; }
    for (int step = 1; step <= 16; step++) {
        fprintf(log, "%d %d\n", child, step);
        fflush(log);
        printf("iter %d best %f\n", step, 1 + (x - 0.3) * (x - 0.3) + y * y + 2.0 / step);
        usleep(40000);
    }
}
"""


@pytest.mark.skipif(not shutil.which("gcc"), reason="there is no C compiler")
def test_a_program_that_never_flushes_is_ended_with_its_children(ray, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    subprocess.run(["gcc", "-xc", "-", "-o", "solver"], input=SOLVER, text=True, check=True)
    target = {"command": "./solver {x} {y}", "steps": 16, "deterministic": True}
    target["trace_pattern"] = r"iter (?P<step>\d+) best (?P<cost>\S+)"
    study = {"name": "c", "target": target, "parameters": SPACE, "stages": ["search"]}
    study["search"] = {"sampler": "random"}  # ours proposes nothing hopeless in so plain a bowl
    rows = searched(shoptune.tune(study, runs=14, out="out", tracking_uri="none", progress=False))
    reached = dict(map(int, line.split()) for line in (tmp_path / "log").read_text().splitlines())
    stopped = rows[rows.status == "pruned"]
    assert len(stopped) >= 3
    assert sum(step < 16 for step in reached.values()) >= len(stopped) - 1
    assert not any(psutil.pid_exists(child) for child in reached)
    ends = shoptune.export("out", curves=True).groupby("config").step.max()
    assert ends[stopped.config].tolist() == stopped.steps.tolist()


def test_a_command_gets_fewer_steps_and_goes_on_from_its_checkpoint(tmp_path):
    script = tmp_path / "train.sh"
    script.write_text(
        f"echo $(($3 - $(cat $4/done 2>/dev/null || echo 0))) >> {tmp_path}/log\n"
        "echo $3 > $4/done\n"
        'awk "BEGIN { print 1 + ($1 - 0.3) ^ 2 + ($2 - 0.6) ^ 2 + 2 / $3 }"'
    )
    target = {"command": f"sh {script} {{x}} {{y}} {{steps}} {{checkpoint}}", "steps": STEPS}
    # The default sampler is soon at the bottom of this bowl, and then has few runs to stop.
    study = study_of(None, 20, search={"sampler": "random"}) | {"target": target}
    result = shoptune.tune(study, out=tmp_path / "out", **HERE)
    assert result.frame().steps.sum() == sum(map(int, (tmp_path / "log").read_text().split()))
    assert_rests_on_full_runs(result, tmp_path / "out")


def test_a_built_in_solver_has_short_runs_under_a_budget_in_steps(tmp_path):
    study = {
        "name": "pso",
        "target": {"solver": "pso", "evaluations": 320, "objective": "mean_completion"},
        "instances": ["seraj-2009:6x4:1", "seraj-2009:6x4:2"],
        "parameters": {"decoder": ["semi-active", "pfgt"], "delta": {"range": [0, 1]}},
    }
    result = shoptune.tune(study | {"budget": {"steps": 60 * 320}}, out=tmp_path / "steps", **HERE)
    assert set(searched(result).steps) <= {20, 20 + 80, 20 + 80 + 320, 320}
    assert set(result.frame().query("status == 'ok'").evaluations) == {320}
    assert_rests_on_full_runs(result, tmp_path / "steps")
    assert "steps" not in shoptune.tune(study, runs=10, out=tmp_path / "runs", **HERE).frame()


EXTERNAL = study_of(None, 20) | {"target": {"external": True, "steps": STEPS}}


def curve_of(trial):
    values = []
    while len(values) < STEPS and not trial.should_prune(values):
        values.append(value_at(len(values) + 1, trial.params, trial.seed))
    return values


def test_a_tuner_makes_the_runs_that_tune_would(tmp_path):
    tuner = shoptune.Tuner(EXTERNAL)
    while not tuner.done:
        trial = tuner.ask()
        if len(values := curve_of(trial)) < STEPS:
            with pytest.raises(StudyError, match="If the run was stopped, tell no cost"):
                tuner.tell(trial, {"cost": values[-1], "reported": values})
        tuner.tell(trial, {"reported": values})
    own = shoptune.tune(study_of(reporting, 20), out=tmp_path, **HERE).frame()
    assert "pruned" in set(own.status)
    assert tuner.result().frame()[COMPARED].equals(own[COMPARED])


def test_ask_prints_a_trials_rule(tmp_path):
    tuner = shoptune.Tuner(EXTERNAL, out=tmp_path, tracking_uri="none")
    while not (trial := tuner.ask()).stop:
        tuner.tell(trial, {"reported": curve_of(trial)})
    tuner.release(trial)
    printed = json.loads(cli("ask", tmp_path, "--json").stdout)
    assert [step for step, _ in printed["stop"]["limits"]] == [4, 8, 16, 24]


WANTED = {"search": {"stop_early": True}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"budget": {"steps": STEPS}}, "must pay for 4 full ones; raise it to 128"),
        ({"target": {"python": asking}}, "budget.steps: it needs a full run's length"),
        ({"stages": ["taguchi"], "budget": {"steps": 128}}, "budget.steps: 128 is too small for"),
        (WANTED | {"objectives": ["seconds"]}, "the cost is a time"),
        (
            WANTED | {"target": {"command": "echo {params}"}, "budget": {"runs": 9}},
            "it needs target.steps, and a target that reports",
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused(keys, message, tmp_path):
    with pytest.raises(StudyError, match=message):
        shoptune.tune(study_of(reporting) | keys, out=tmp_path, **HERE)
