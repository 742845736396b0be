"""Every kind of target gives a curve, and its area or its steps to a target can be the cost."""

import csv
import io
import json
import math
import re
import sys

import numpy as np
import pytest
from support import cli

import shoptune
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.solvers.algorithms import ALGORITHMS
from shoptune.tracker.client import open_client

pytestmark = pytest.mark.in_process

# The quick mode leads early, and the slow one ends better.
CURVES = {"quick": [10, 4, 3, 3, 3], "slow": [10, 9, 8, 2, 1]}
STUDY = {
    "name": "anytime",
    "parameters": {"mode": ["quick", "slow"]},
    "stages": ["taguchi"],
    "budget": {"runs": 2},
}
TRACE = r"iter (?P<step>\S+) best (?P<cost>\S+)"


def own(params, steps, report):
    for value in CURVES[params["mode"]][:steps]:
        report(value)


def optuna_objective(trial):
    values = CURVES[trial.suggest_categorical("mode", list(CURVES))]
    for epoch, value in enumerate(values, 1):
        trial.report(value, epoch)
    return values[-1]


def returning(params):
    return {"reported": np.array(CURVES[params["mode"]])}


def printing(tmp_path, lines, redirect=""):
    for mode, text in lines.items():
        (tmp_path / mode).write_text(text)
    command = ["sh", "-c", f"cat {tmp_path}/$0 {redirect}", "{mode}"]
    return {"command": command, "trace_pattern": TRACE}


def improvements(tmp_path):
    """As a solver that prints only when it has something new."""
    lines = {
        mode: "".join(f"iter {values.index(v) + 1} best {v}\n" for v in dict.fromkeys(values))
        for mode, values in CURVES.items()
    }
    return printing(tmp_path, lines)


def by_mode(result, column="cost"):
    return dict(result.frame()[["mode", column]].values)


def one_run(tune, target, **keys):
    """Return the outcome of the mode `slow`. The other mode keeps the study from ending early."""
    result = tune(STUDY | {"target": target | keys})
    with Ledger(result.folder) as ledger:
        run = next(run for run in ledger.history.runs if run.trial.config["mode"] == "slow")
        return run.outcome, ledger.run_outputs([run.id])[run.id].log.warnings


@pytest.mark.parametrize("kind", [own, optuna_objective, returning, improvements])
@pytest.mark.parametrize(
    ("keys", "costs", "winner"),
    [
        ({}, {"quick": 3, "slow": 1}, "slow"),
        ({"cost": "area"}, {"quick": 4.6, "slow": 6}, "quick"),
        ({"cost": "area", "worst_value": 9}, {"quick": 4.4, "slow": 5.8}, "quick"),
        (
            {"cost": "area", "direction": "maximize", "worst_value": 11},
            dict.fromkeys(CURVES, 11),
            None,
        ),
        ({"cost": "steps_to_target", "target_value": 3}, {"quick": 3, "slow": 4}, "quick"),
        ({"cost": "steps_to_target", "target_value": 1}, {"quick": 50, "slow": 5}, "slow"),
    ],
)
def test_each_kind_gives_the_same_costs(tune, tmp_path, kind, keys, costs, winner):
    target = kind(tmp_path) if kind is improvements else {"python": kind}
    result = tune(STUDY | {"target": target | keys | {"steps": 5}})
    assert by_mode(result) == pytest.approx(costs)
    assert winner in (None, result.best["mode"])
    if keys:
        assert by_mode(result, "final") == {"quick": 3, "slow": 1}


def rising(params, report):
    for value in CURVES[params["mode"]]:
        report(1 - value / 10)


@pytest.mark.parametrize(
    ("keys", "objectives", "winner"),
    [
        ({"cost": "area"}, ["cost"], "quick"),
        ({"cost": "area"}, ["final"], "slow"),
        ({}, ["area"], "quick"),
        ({"cost": "steps_to_target", "target_value": 0.65}, ["cost"], "quick"),
        ({"cost": "steps_to_target", "target_value": 0.75}, ["cost"], "slow"),
        ({"target_value": 0.65}, ["steps_to_target"], "quick"),
    ],
)
def test_where_the_curve_is_to_rise_the_area_is_too_but_not_the_steps(
    tune, keys, objectives, winner
):
    target = {"python": rising, "steps": 5, "direction": "maximize"} | keys
    assert tune(STUDY | {"target": target, "objectives": objectives}).best == {"mode": winner}


def test_a_search_finds_the_step_size_that_is_best_over_the_whole_run(tune):
    """Gradient descent with a noise floor: a larger rate is sooner good, and ends worse."""

    def curve(rate):
        return [math.exp(-rate * step) + rate / 4 for step in range(1, 101)]

    def descend(params, report):
        for value in curve(params["rate"]):
            report(value)

    rates = np.geomspace(0.001, 1, 2000)
    space = {"rate": {"type": "float", "range": [0.001, 1], "log": True}}
    for cost, truth in {"reported": lambda values: values[-1], "area": np.mean}.items():
        target = {"python": descend, "steps": 100, "cost": cost, "deterministic": True}
        study = {"target": target, "parameters": space, "budget": {"runs": 30}}
        found = tune(study, out=cost).best["rate"]
        assert found == pytest.approx(min(rates, key=lambda rate: truth(curve(rate))), rel=0.15)


def test_a_run_does_not_gain_by_keeping_its_first_solutions_to_itself(tune, tmp_path):
    lines = {"quick": "iter 1 best 10\niter 2 best 1\n", "slow": "iter 5 best 1\n"}
    target = printing(tmp_path, lines) | {"steps": 5, "cost": "area"}
    frame = tune(STUDY | {"target": target}).frame().set_index("mode")
    assert "comes at step 5 of 5; give target.worst_value" in frame.error["slow"]
    given = tune(STUDY | {"target": target | {"worst_value": 20}}, out="given")
    assert by_mode(given) == pytest.approx({"quick": 2.8, "slow": 16.2})


@pytest.mark.parametrize(
    ("text", "curve", "warning"),
    [
        ("iter 1 best 1.5D+03\r\niter 2 best \x1b[1m7e-05\x1b[0m\r\n", [(1, 1500), (2, 7e-5)], ""),
        ("iter 1 best 9\riter 3 best -2\r", [(1, 9), (3, -2)], ""),
        ("iter 1 best inf\niter 2 best None\niter 3 best -\niter 4 best 5\n", [(4, 5)], ""),
        ("iter 0.25 best 9\niter 1.0 best 8\n", [(0.25, 9), (1, 8)], ""),
        ("iter 1 best many\niter 2 best 8\n", [(2, 8)], "trace_pattern matched 'many'"),
        ("iter 1 best 9 000\niter 2 best 8\n", [(1, 9), (2, 8)], "piece of something longer"),
    ],
)
@pytest.mark.parametrize("redirect", ["", ">&2"])
def test_a_printed_curve_is_read_as_it_is_meant(tune, tmp_path, redirect, text, curve, warning):
    target = printing(tmp_path, dict.fromkeys(CURVES, text), redirect)
    outcome, warnings = one_run(tune, target)
    assert list(map(tuple, outcome.curves["reported"])) == curve
    assert (outcome.cost, outcome.metrics) == (curve[-1][1], {})
    assert [warning in each for each in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("text", "area", "needed"),
    [
        ("iter 0 best 9\niter 1 best 2\n", 2, 1),
        ("iter 0 best 9\niter 1 best 2\niter 3 best 1\n", 1.5, 1),
        ("iter 1 best 4\niter 2 best nan\niter 3 best 2\n", 3, 3),
        ("iter 1.0 best 4\niter 3.0 best 2\n", 5, 3),
        ("iter 1.0 best 4\niter 2.999 best 2\n", 4.9995, 2.999),
    ],
)
def test_no_run_is_measured_by_another_rule_for_the_luck_of_its_steps(
    tune, tmp_path, text, area, needed
):
    target = printing(tmp_path, dict.fromkeys(CURVES, text))
    outcome, _ = one_run(tune, target, steps=4, worst_value=10, target_value=2)
    assert outcome.metrics == pytest.approx({"area": area, "steps_to_target": needed})


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({}, None),
        ({"direction": "maximize"}, "falls as it goes on, though higher values count as better"),
        ({"steps": 2}, "a run reports up to step 4, but target.steps is 2"),
        ({"steps": 500}, "nothing is reported after step 5, but target.steps is 500"),
        ({"worst_value": 0}, "no value within 5 steps is better than worst_value"),
        ({"cost": "steps_to_target", "target_value": 0}, "2 of 2 runs missed target_value"),
        ({"cost": "steps_to_target", "target_value": 10, "steps": 20}, "is met at once"),
    ],
)
def test_the_summary_names_a_slip_that_the_curves_show(tune, tmp_path, keys, warning):
    target = improvements(tmp_path) | {"steps": 5, "cost": "area"} | keys
    summary = " ".join(tune(STUDY | {"target": target}).summary().split())
    assert warning in summary if warning else "Warning" not in summary
    assert "ignores its parameters" not in summary


def test_the_dry_run_shows_the_curve_and_its_slip(tmp_path):
    target = improvements(tmp_path) | {"steps": 5, "cost": "area", "direction": "maximize"}
    (tmp_path / "study.yaml").write_text(json.dumps(STUDY | {"target": target}))
    printed = cli("tune", "study.yaml", "--dry-run", "--workers", 0, cwd=tmp_path).stdout
    assert "goes from 10 at step 1 to 3 at step 3" in printed
    assert "check target.direction" in printed


@pytest.mark.parametrize("name", ["cost", "area"])
def test_objectives_alone_do_not_turn_a_curve_round(tune, name):
    """The mean of the lowest value so far would be maximised."""
    target = {"python": rising, "steps": 5, "cost": "area"}
    with pytest.raises(StudyError, match="give 'direction: maximize'"):
        tune(STUDY | {"target": target, "objectives": {name: "maximize"}})


def test_an_instance_keeps_its_target_when_it_is_given_by_another_path(tune, tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "a.txt").write_text("1")
    target = improvements(tmp_path) | {"steps": 5, "cost": "steps_to_target"}
    study = STUDY | {"target": target | {"target_value": {"data/a.txt": 3}}}
    monkeypatch.chdir(tmp_path)
    for out, name in enumerate(["data/a.txt", str(tmp_path / "data" / "a.txt")]):
        assert by_mode(tune(study | {"instances": [name]}, out=str(out))) == {"quick": 3, "slow": 4}


def test_a_pattern_that_matches_part_of_a_number_reads_it_whole(tune, tmp_path):
    target = printing(tmp_path, dict.fromkeys(CURVES, "loss 2.5e+03 of 7\nloss 4 of 8\nend 3\n"))
    keys = {"trace_pattern": r"loss ([\d.]+)", "cost_pattern": r"end (\d+)", "steps": 2}
    outcome, [warning] = one_run(tune, target, **keys)
    assert (outcome.cost, outcome.metrics) == (3, {"area": 1252})
    assert "trace_pattern matches a part of a number" in warning


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("iter 1 best 9\niter 4 best 5\niter 2 best 4\n", "steps go back, from 4 to 2"),
        ("iter 1 best 9\niter 2 best nan\n", "the cost is nan"),
        ("iter 1 best ?\niter 2 best 4\n", "trace_pattern matched '?'"),
        ("done\n", "nothing in the output matches trace_pattern"),
    ],
)
def test_a_curve_that_tells_no_area_fails_its_run(tune, tmp_path, text, error):
    target = printing(tmp_path, {"quick": "iter 1 best 9\n", "slow": text})
    outcome, _ = one_run(tune, target, steps=5, cost="area")
    assert (outcome.status, outcome.cost) == ("failed", None)
    assert error in outcome.error


def test_a_command_that_fails_keeps_its_curve(tune, tmp_path):
    target = printing(tmp_path, dict.fromkeys(CURVES, "iter 1 best 9\n"), "; [ $0 = quick ]")
    outcome, _ = one_run(tune, target, steps=5, cost="area")
    assert (outcome.status, outcome.curves["reported"]) == ("failed", [[1, 9]])


def test_cp_sats_log_gives_the_solutions_that_its_callback_saw(tune, tmp_path):
    (tmp_path / "knapsack.py").write_text(
        "import json, random, sys\n"
        "from ortools.sat.python import cp_model\n"
        "rng, model, seen = random.Random(1), cp_model.CpModel(), []\n"
        "taken = [model.new_bool_var('') for _ in range(30)]\n"
        "for _ in range(3): model.add(sum(rng.randint(1, 99) * x for x in taken) <= 600)\n"
        "model.maximize(sum(rng.randint(1, 99) * x for x in taken))\n"
        "class Note(cp_model.CpSolverSolutionCallback):\n"
        "    def on_solution_callback(self): seen.append(self.objective_value)\n"
        "solver = cp_model.CpSolver()\n"
        "solver.parameters.log_search_progress, solver.parameters.num_workers = True, 1\n"
        "solver.solve(model, Note())\n"
        "json.dump(seen, open(sys.argv[1], 'w'))\n"
    )
    target = {
        "command": [sys.executable, str(tmp_path / "knapsack.py"), f"{tmp_path}/{{mode}}.json"],
        "trace_pattern": r"^#\d+ +(?P<step>\S+)s best:(?P<cost>\S+)",
    }
    outcome, warnings = one_run(tune, target, direction="maximize", steps=60, worst_value=0)
    seen = json.loads((tmp_path / "slow.json").read_text())
    assert len(seen) > 2
    assert [value for _, value in outcome.curves["reported"]] == seen
    assert (outcome.cost, warnings) == (seen[-1], [])
    assert seen[0] < outcome.metrics["area"] <= seen[-1]


def test_each_instance_may_have_its_own_target(tune):
    def solve(params, instance, report):
        for value in CURVES[params["mode"]]:
            report(instance * value)

    target = {"python": solve, "steps": 5, "cost": "steps_to_target", "timeout_penalty": 2}
    study = STUDY | {"instances": [1, 100], "budget": {"runs": 4}}
    frame = tune(study | {"target": target | {"target_value": {1: 2, 100: 400}}}).frame()
    costs = {(row.mode, row.instance): row.cost for row in frame.itertuples()}
    assert costs == {("quick", "1"): 10, ("slow", "1"): 4, ("quick", "100"): 2, ("slow", "100"): 4}
    with pytest.raises(StudyError, match="target_value: the instance '100' has none; for '10'"):
        tune(study | {"target": target | {"target_value": {1: 2, 10: 400}}}, out="slip")


@pytest.mark.parametrize(
    ("target", "error"),
    [
        ({"python": own}, "needs the argument 'steps'|'report' got an instance"),
        (
            {"python": lambda params, instance, seed, report: 1},
            "only if the study gives target.steps",
        ),
        ({"python": lambda params, report: 1}, "only if the study gives target.steps"),
        ({"python": returning, "cost": "area"}, "cost: area needs steps"),
        ({"python": own, "steps": 5, "cost": "steps_to_target"}, "needs target_value"),
        ({"python": own, "steps": 5, "target_value": 3, "worst_value": 1}, "direction"),
        ({"python": own, "steps": 5, "cost": "area", "effort_limit": 9}, "effort_limit bounds"),
        ({"python": own, "steps": 0}, "steps"),
        ({"python": lambda params: 1, "steps": 5, "cost": "area"}, "reported no finite value"),
        ({"command": "echo {mode}", "steps": 5, "cost": "area"}, "trace_pattern, which is missing"),
        ({"command": "echo {mode} {steps}"}, "needs the key steps"),
        ({"command": "echo {mode}", "trace_pattern": r"(\d+) (\d+)"}, "write the cost as"),
        ({"command": "echo {mode}", "trace_pattern": r"(?P<step>\d+)"}, "write the cost as"),
        ({"solver": "pso", "seconds": 1, "cost": "area"}, "a budget in evaluations"),
        ({"solver": "exact", "target_value": 1}, "other than exact"),
    ],
)
def test_keys_that_do_not_fit_are_refused_with_the_cause(tune, target, error):
    with pytest.raises((ValueError, RuntimeError), match=error):
        tune(STUDY | {"target": target})


def test_without_the_key_the_names_steps_and_report_mean_what_they_did(tune):
    def solve(params, report, steps=7):
        return len(report) + steps

    result = tune(STUDY | {"target": solve, "instances": ["four"]})
    assert set(result.frame().cost) == {11}


def test_a_command_gets_its_steps_unless_a_parameter_has_that_name(tune):
    study = STUDY | {"target": {"command": "echo {mode} {steps}", "steps": 1e6}}
    assert set(tune(study).frame().cost) == {10**6}
    with pytest.raises(StudyError, match=re.escape("{steps} may be the run's own or the param")):
        tune(study | {"parameters": {"mode": ["a"], "steps": [1, 2]}}, out="both")


def test_a_tuner_is_told_the_curve():
    target = {"external": True, "steps": 5, "cost": "area"}
    tuner = shoptune.Tuner(STUDY | {"target": target})
    while trial := tuner.ask():
        for slip, error in [
            (3, "Tell the run's curve"),
            ({"reported": [(2, 4), (1, 3)]}, "go back"),
            ({"reported": [1, "2"]}, "no number"),
        ]:
            with pytest.raises(StudyError, match=error):
                tuner.tell(trial, slip)
        tuner.tell(trial, {"reported": list(enumerate(CURVES[trial.params["mode"]], 1))})
    assert by_mode(tuner.result()) == pytest.approx({"quick": 4.6, "slow": 6})


def test_a_built_in_solvers_area_is_the_mean_of_its_results_at_every_budget(tune):
    """What the tabu search does first does not depend on its budget."""
    target = {"solver": "tabu", "evaluations": 150, "score": "rpd", "cost": "area"}
    study = {"name": "tabu", "instances": ["tai_5x5_1"], "stages": ["compare"]}
    contenders = {"a": {"preset": "paper"}, "b": {"preset": "tuned"}}
    study |= {"compare": {"contenders": contenders, "seeds": 1}}
    row = tune(study | {"target": target | {"target_value": 50}}).frame().iloc[0]
    optimum = shoptune.load_instances("tai_5x5_1")[0].optimum
    options = {"solver": "tabu", "params": contenders["a"], "seed": int(row.seed)}
    results = [shoptune.solve("tai_5x5_1", evaluations=n, **options) for n in range(1, 151)]
    gaps = np.array([100 * (each.objectives["makespan"] / optimum - 1) for each in results])
    assert gaps[0] > 50 > gaps[-1]
    assert (row.cost, row.final) == pytest.approx((gaps.mean(), gaps[-1]))
    assert row.steps_to_target == 1 + np.argmax(gaps <= 50)


def test_every_heuristics_curve_ends_at_its_cost(tune):
    """The instance has no known optimum, so runs for its reference come first."""
    contenders = {name: {"solver": name} for name, each in ALGORITHMS.items() if each.search}
    target = {"solver": "pso", "evaluations": 300, "score": "rpd", "cost": "area"}
    target |= {"reference_solver": "exact", "reference_runs": 1}
    study = {"name": "all", "target": target, "instances": ["palacios-2015:4x4:1"]}
    study |= {"stages": ["compare"], "compare": {"contenders": contenders, "seeds": 1}}
    frame = tune(study).frame()
    assert set(frame.status) == {"ok"}
    runs = frame.query("stage == 'compare'")
    assert len(runs) == len(contenders)
    assert (runs.final == runs.rpd).all()
    assert (runs.cost >= runs.final).all()
    assert (runs.cost > runs.final).any()


def test_curves_reach_mlflow_and_the_export_and_a_rerun_repeats_them(tune, ray, store, tmp_path):
    lines = {
        "quick": "iter 1 best 9\niter 4 best 5\n",
        "slow": "iter 0.01 best 9\niter 2.5 best 1\n",
    }
    result = tune(STUDY | {"target": printing(tmp_path, lines) | {"steps": 5, "cost": "area"}})
    assert by_mode(result) == pytest.approx({"quick": 7.4, "slow": 5})

    def drawn(mode, name):
        points = open_client(store).get_metric_history(by_mode(result, "mlflow_run_id")[mode], name)
        return sorted((point.step, point.value) for point in points)

    assert drawn("quick", "reported") == [(1, 9), (4, 5)]
    assert drawn("slow", "reported_by_thousandths") == [(10, 9), (2500, 1)]

    rows = list(csv.DictReader(io.StringIO(cli("export", result.folder, "--curves").stdout)))
    points = {(row["curve"], row["step"], row["value"]) for row in rows}
    assert points == {
        ("reported", *p) for p in [("1", "9"), ("4", "5"), ("0.01", "9"), ("2.5", "1")]
    }
    joined = shoptune.export(result.folder, curves=True).merge(result.frame())
    assert joined.groupby("mode").value.last().to_dict() == {"quick": 5, "slow": 1}
    assert shoptune.rerun(result.folder, progress=False).identical
