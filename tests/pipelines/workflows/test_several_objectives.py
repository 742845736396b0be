"""One search for several objectives, on targets whose fronts are known."""

import json
import random

import moocore
import numpy as np
import pytest
from support import cli

import shoptune
from shoptune.pipelines.errors import StudyError
from shoptune.tracker.client import open_client

HERE = {"workers": 0, "tracking_uri": "none", "progress": False}
SPACE = {name: {"type": "float", "range": [0, 1], "default": 0.9} for name in "xyz"}
EVALUATIONS = {"evals": {"type": "int", "range": [100, 10000], "log": True, "default": 10000}}


def exact(params):
    """On the front y = z = 0.3. It is concave, so no weighted sum finds its middle."""
    off = (params["y"] - 0.3) ** 2 + (params["z"] - 0.3) ** 2
    return {"cost": 1 + params["x"], "size": 2 - params["x"] ** 2 + off}


def noisy(params, instance, seed):
    rng, scale = random.Random(f"{seed} {params}"), float(instance or 1)
    return {name: scale * v * rng.lognormvariate(0, 0.01) for name, v in exact(params).items()}


def effortful(params, seed):
    noise = random.Random(f"{params}{seed}").random() / 10
    return {"cost": 100 + 300 / params["evals"] ** 0.5 + noise, "effort": params["evals"]}


def study_of(target, **keys):
    target = target if isinstance(target, dict) else {"python": target}
    study = {"name": "two", "target": target, "parameters": SPACE}
    return study | {"objectives": ["cost", "size"]} | keys


def share_of_volume(result, widest=1):
    """Return how much the members' true values dominate, of what the true front does."""
    ideal = [exact({"x": x, "y": 0.3, "z": 0.3}) for x in np.linspace(0, widest, 500)]
    found = [exact(member["params"]) for member in result.pareto]
    own, whole = (
        moocore.hypervolume([list(each.values()) for each in front], ref=2.1)
        for front in (found, ideal)
    )
    return own / whole


def test_with_exact_values_the_front_is_that_of_the_runs(tmp_path):
    result = shoptune.tune(study_of(exact), runs=60, out=tmp_path, **HERE)
    seen = result.frame().query("stage == 'search'")[["cost", "size"]].to_numpy()
    front = moocore.filter_dominated(seen).tolist()
    assert all(list(member["objectives"].values()) in front for member in result.pareto)
    assert share_of_volume(result) > 0.9
    assert 0.4 < result.best["x"] < 0.8


def test_a_front_of_one_member_has_a_caveat(tmp_path):
    study = study_of(lambda params: dict.fromkeys(["cost", "size"], 1 + sum(params.values())))
    result = shoptune.tune(study, runs=20, out=tmp_path, **HERE)
    assert len(result.pareto) == 1
    assert "Either the objectives do not conflict" in " ".join(result.summary().split())


@pytest.mark.parametrize(
    ("search", "share"), [({}, 0.85), ({"asynchronous": True}, 0.85), ({"sampler": "nsgaii"}, 0.6)]
)
def test_under_noise_it_is_found_on_unequal_instances(search, share, tmp_path):
    study = study_of(noisy, instances=["1", "10", "100"], search=search)
    result = shoptune.tune(study, runs=150, out=tmp_path, **HERE)
    assert share_of_volume(result) > share
    for member in result.pareto:
        expected = {name: 37 * value for name, value in exact(member["params"]).items()}
        assert member["objectives"] == pytest.approx(expected, rel=0.06)
    stages = result.frame().stage.value_counts()
    assert (stages["search"], stages["confirm"] <= 75) == (150, True)


def test_the_front_is_measured_on_runs_that_did_not_choose_it(tmp_path):
    study = study_of(noisy, instances={"train": ["1"], "test": ["5"]})
    result = shoptune.tune(study, runs=40, out=tmp_path, **HERE)
    means = result.frame().query("stage == 'confirm'").groupby("config")[["cost", "size"]].mean()
    for member in result.pareto:
        own = means.loc[member["config"]].to_dict()
        correction = 1e-9 if member["params"] == result.best else 0.02  # for the seeds it lacks
        assert member["objectives"] == pytest.approx(own, rel=correction)
    assert "which had no part in choosing it" in result.summary()
    report = (tmp_path / "results" / "pareto.svg").read_text()
    assert "the defaults" in report
    assert "the best" in report


def test_of_members_with_one_size_only_the_best_stays(tmp_path):
    def in_steps(params, seed):
        noise = random.Random(seed).gauss(0, 0.005)
        return {"cost": 3 - params["x"] - params["y"] + noise, "size": 1 + int(4.99 * params["x"])}

    result = shoptune.tune(study_of(in_steps, stages=["search"]), runs=60, out=tmp_path, **HERE)
    sizes = [member["objectives"]["size"] for member in result.pareto]
    assert len(sizes) == len(set(sizes)) >= 4


def test_a_constraint_cuts_the_front_off(tmp_path):
    def heavy(params):
        return exact(params) | {"weight": 10 * params["x"]}

    study = study_of(heavy, constraints=["weight <= 6"])
    result = shoptune.tune(study, runs=60, out=tmp_path, **HERE)
    assert 0.55 < max(member["params"]["x"] for member in result.pareto) <= 0.6
    assert share_of_volume(result, widest=0.6) > 0.9


def test_three_objectives_of_which_one_is_maximised(tmp_path):
    def three(params):
        return {"cost": 1 + params["x"], "size": 1 + params["y"], "score": sum(params.values())}

    objectives = {"score": "maximize", "cost": "minimize", "size": "minimize"}
    result = shoptune.tune(study_of(three, objectives=objectives), runs=50, out=tmp_path, **HERE)
    assert len(result.pareto) == 12
    assert np.median([member["params"]["z"] for member in result.pareto]) > 0.95
    assert list(result.gains) == list(objectives)


def test_runs_are_stopped_without_losing_the_end_with_the_poor_cost(tmp_path):
    def training(params, steps, report):
        for step in range(1, steps + 1):
            report(exact(params)["cost"] + 1 / step - 1 / steps)
        return exact(params)

    study = study_of({"python": training, "steps": 16}, search={"sampler": "random"})
    result = shoptune.tune(study, runs=120, out=tmp_path, **HERE)
    runs = result.frame()
    assert (runs.status == "pruned").sum() >= 10
    assert max(member["params"]["x"] for member in result.pareto) > 0.85
    assert {m["config"] for m in result.pareto} <= set(runs.query("status == 'ok'").config)


def test_runs_are_capped_without_losing_the_slow_end(tmp_path):
    def effort(params, seed, effort_limit):
        needed = 10 ** (1 + params["x"] + 2 * params["y"])
        needed *= random.Random(f"{seed}{params}").uniform(1, 1.05)
        return {"cost": min(needed, effort_limit), "size": 2 - params["x"]}

    study = study_of({"python": effort, "effort_limit": 1e5}, search={"sampler": "random"})
    result = shoptune.tune(study, runs=120, out=tmp_path, **HERE)
    assert "capped" in set(result.frame().status)
    assert min(member["objectives"]["size"] for member in result.pareto) < 1.1


@pytest.fixture
def traded(tmp_path):
    (file := tmp_path / "model.py").write_text(
        "import random\n"
        "def run(params, seed):\n"
        "    noise = random.Random(f'{params}{seed}').random() / 10\n"
        "    cost = 100 + 300 / params['evals'] ** 0.5 + noise\n"
        "    return {'cost': cost, 'effort': params['evals']}\n"
    )
    study = study_of(f"{file}:run", parameters=EVALUATIONS, objectives=["cost", "effort"])
    return shoptune.tune(study, runs=60, out=tmp_path / "out", **HERE)


def test_more_cost_for_less_effort_reads_as_a_trade_off(traded):
    summary = traded.summary()
    assert summary.startswith("This is a trade-off: against the defaults, the tuned configuration")
    assert "better in effort and worse in cost. For effort that is only what" in summary
    assert "keep the defaults" not in summary
    assert "--where" in summary
    assert traded.gains["effort"].mean > 80


def test_another_member_is_chosen_confirmed_and_rerun(traded):
    folder, where = traded.folder, "effort < 5000"
    wanted = max(m["params"]["evals"] for m in traded.pareto if m["params"]["evals"] < 5000)
    assert wanted != traded.best["evals"]
    assert json.loads(cli("best", folder, "--where", where, "--format", "json").stdout) == {
        "evals": wanted
    }

    before = traded.frame()
    chosen = shoptune.tune(folder, where=where, **HERE)
    new = chosen.frame()[traded.runs :]
    assert chosen.best == {"evals": wanted}
    assert set(new.evals) == {wanted, 10000}
    assert set(new.seed).isdisjoint(before.seed)
    assert chosen.gain.confidence > traded.gain.confidence
    (changed,) = (member for member in chosen.pareto if member not in traded.pareto)
    assert changed["objectives"]["cost"] == pytest.approx(chosen.best_cost)
    assert shoptune.tune(folder, where=where, **HERE).runs == chosen.runs
    assert shoptune.tune(folder, **HERE).best == chosen.best
    assert cli("best", folder).stdout.split() == ["--evals", str(wanted)]
    assert shoptune.rerun(folder, **HERE).identical

    raised = shoptune.tune(folder, runs=70, **HERE)
    assert (raised.frame().stage == "search").sum() == 70
    assert "balances the objectives" in raised.summary()


def test_a_chosen_member_whose_test_breaks_the_limit_gives_way_to_the_next(tmp_path):
    def finished(extra, **options):
        study = study_of({"external": True}, parameters=EVALUATIONS, objectives=["cost", "effort"])
        tuner = shoptune.Tuner(study, runs=30, out=tmp_path, tracking_uri="none", **options)
        while not tuner.done:
            trial = tuner.ask()
            values = effortful(trial.params, trial.seed)
            tuner.tell(trial, values | {"cost": values["cost"] + extra})
        return tuner.result()

    finished(0)
    first = finished(20, where="cost <= 110")
    assert first.summary().startswith("In its test the chosen member did not keep cost <= 110.")
    assert "Next: choose another member" in first.summary()
    assert "did not keep" in cli("best", tmp_path).stderr
    second = finished(0, where="cost <= 110")
    assert second.best["evals"] > first.best["evals"]
    assert finished(0, where="cost <= 110").runs == second.runs


def test_members_that_fail_or_break_a_limit_in_confirm_are_marked_and_passed_over(tmp_path):
    def unsound(params, instance, seed):
        is_test, evals = instance == "test", params["evals"]
        assert not (is_test and evals < 300)
        return effortful(params, seed) | {"lost": int(is_test and evals > 3000)}

    study = study_of(unsound, parameters=EVALUATIONS, objectives=["cost", "effort"])
    study |= {"instances": {"train": ["train"], "test": ["test"]}}
    study |= {"constraints": ["lost <= 0 in every run"]}
    result = shoptune.tune(study, runs=50, out=tmp_path, **HERE)
    for member in result.pareto:
        flaws, evals = " ".join(member.get("flaws", [])), member["params"]["evals"]
        assert ("failed in" in flaws) == (evals < 300)
        assert ("broke lost <= 0" in flaws) == (not 300 <= evals <= 3000)
    assert "broke lost <= 0 in every run" in result.summary()
    assert 300 <= int(cli("best", tmp_path, "--where", "effort < 9999").stdout.split()[1]) <= 3000
    assert "In confirm it broke lost" in cli("best", tmp_path, "--where", "effort > 4000").stderr


@pytest.mark.parametrize(
    ("objectives", "warning"),
    [
        (["size", "seconds"], "is about the cost alone, so size is minimised"),
        ({"cost": "minimize", "size": "minimize"}, "'direction: maximize' overrules that"),
        (["cost", "size"], None),
        ([{"size": "maximize"}, "seconds"], None),
    ],
)
def test_a_direction_that_the_objectives_contradict_is_pointed_out(objectives, warning, tmp_path):
    study = study_of(exact, objectives=objectives, stages=["search"])
    summary = shoptune.tune(study, direction="maximize", runs=6, out=tmp_path, **HERE).summary()
    assert warning in summary if warning else "Warning" not in summary
    assert ("higher in size" in summary) == ({"size": "maximize"} in list(objectives))


def test_an_objective_that_is_told_as_text_is_refused_and_can_be_told_again():
    tuner = shoptune.Tuner(SPACE, runs=8, changes={"objectives": ["cost", "size"]})
    trial = tuner.ask()
    with pytest.raises(StudyError, match="'size' is the text '3'"):
        tuner.tell(trial, {"cost": 1, "size": "3"})
    tuner.tell(trial, {"cost": 1, "size": 3})


def test_a_choice_that_cannot_be_made_says_why(traded, tmp_path):
    for where, message in {
        "effort < 5": "no member of the front has effort < 5; they have cost from .* effort from",
        "efort < 5000": "'efort' is no objective; did you mean 'effort'",
        "effort": "cannot read 'effort'",
        "effort < 500 in every run": "by their means alone",
    }.items():
        with pytest.raises(StudyError, match=message):
            shoptune.tune(traded.folder, where=where, **HERE)
    with pytest.raises(StudyError, match="first raise it alone"):
        shoptune.tune(traded.folder, where="effort < 500", runs=99, **HERE)
    with pytest.raises(StudyError, match="finish this one first"):
        shoptune.tune(study_of(exact), runs=9, where="size < 2", out=tmp_path / "new", **HERE)
    with pytest.raises(StudyError, match="this study has one"):
        shoptune.tune(exact, parameters=SPACE, runs=9, where="size < 2", **HERE)


def test_a_tuner_asks_for_the_runs_of_a_chosen_member(tmp_path):
    def finished(**options):
        study = study_of({"external": True}, parameters=EVALUATIONS, objectives=["cost", "effort"])
        tuner = shoptune.Tuner(study, runs=30, out=tmp_path, tracking_uri="none", **options)
        while not tuner.done:
            trial = tuner.ask()
            tuner.tell(trial, effortful(trial.params, trial.seed))
        return tuner.result()

    first, second = finished(), finished(where="cost <= 105")
    assert second.runs > first.runs
    assert second.best["evals"] >= 3600 > first.best["evals"]


def test_mlflow_has_a_column_for_each_objective_and_the_hypervolume(store, tmp_path):
    study = study_of(exact, constraints=["cost <= 1.7"])
    options = HERE | {"tracking_uri": store}
    result = shoptune.tune(study, runs=30, out=tmp_path, **options)
    client, run = open_client(store), result.mlflow
    volumes = client.get_metric_history(run.run_id, "hypervolume")
    volumes = [each.value for each in sorted(volumes, key=lambda each: each.step)]
    assert volumes == sorted(volumes)
    assert 0 < volumes[0] < volumes[-1]
    nested = f"tags.mlflow.parentRunId = '{run.run_id}'"
    for config in client.search_runs([run.experiment_id], nested):
        true = exact({name: float(value) for name, value in config.data.params.items()})
        shown = config.data.metrics
        assert shown["estimated_size"] == pytest.approx(true["size"], rel=1e-4)
        assert shown["feasible"] == (true["cost"] <= 1.7)
    tags = client.get_experiment(run.experiment_id).tags
    views = {key.partition("-")[0].rpartition(".")[2]: text for key, text in tags.items()}
    assert all(name in views["leaderboard"] for name in ("estimated_cost", "estimated_size"))
    assert "hypervolume" in views["progress"]
