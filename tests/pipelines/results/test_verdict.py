"""What a study says of its winner, on targets whose truth is known."""

import re

import pytest
from support import mlflow_runs

import shoptune
from shoptune.pipelines.results.gain_text import describe_worth

pytestmark = pytest.mark.in_process

TESTS = [f"t{number}" for number in range(12)]
MODES = {
    "name": "modes",
    "instances": {"train": ["a", "b", "c"], "test": TESTS},
    "parameters": {"mode": {"choices": ["old", "new"], "default": "old"}},
    "stages": ["taguchi", "confirm"],
    "confirm": {"seeds": 1},
    "budget": {"runs": 12},
}
NOISE = """
    import random

    def solve(params, instance, seed):
        return 100 + random.Random(f"{params} {instance} {seed}").gauss(0, 5)
"""
SEARCH = {
    "name": "noise",
    "parameters": {"x": {"type": "float", "range": [0, 1]}},
    "stages": ["search", "confirm"],
    "confirm": {"finalists": 1},
    "budget": {"runs": 30},
}


def test_timeouts_are_in_the_mean_at_their_price(tune, store):
    """MLflow's mean has them too, and a rerun of times is not asked to be identical."""
    code = """
        import time

        def solve(params, instance, seed):
            time.sleep(0.1 if params["mode"] == "old" else 60 if instance in ("t0", "t1") else 0.01)
    """
    target = {"cost": "seconds", "time_limit": 1, "timeout_penalty": 6}
    result = tune(MODES | {"target": target}, code=code)
    runs = result.frame().query("mode == 'new'").fillna({"cost": 6})
    assert result.gain.tuned == pytest.approx(runs.query("stage == 'confirm'").cost.mean())
    assert (result.best["mode"], result.gain.verdict) == ("new", "unclear")
    assert "failed runs included" in result.summary()
    assert "Failed runs: 2 of the tuned configuration, 0 of the defaults" in result.summary()
    assert not result.verifiable
    assert "--verify" not in (result.folder / "results" / "report.html").read_text()
    logged = {
        r.info.run_name.split(" · ")[-1]: r.data
        for r in mlflow_runs(store, result.mlflow.experiment_id)
    }
    mean = logged[f"config {runs.config.iloc[0]}"].metrics["mean_cost"]
    assert (mean, logged["modes"].tags["verdict"]) == (pytest.approx(runs.cost.mean()), "unclear")


@pytest.mark.parametrize("aggregate", ["mean", "relative"])
def test_the_printed_gain_of_a_maximised_score_follows_from_the_printed_figures(tune, aggregate):
    code = """
        def solve(params, instance, seed):
            return (1000 + seed % 100) * (1.0002 if params["mode"] == "new" else 1)
    """
    result = tune(MODES | {"target": {"direction": "maximize"}, "aggregate": aggregate}, code=code)
    printed = re.search(r"s: (\S+)% \(.*\n.* cost (\S+) against (\S+),", result.summary())
    gain, tuned, baseline = map(float, printed.groups())
    assert gain == pytest.approx(100 * (tuned / baseline - 1), rel=0.01) == 0.02
    assert (result.gain.verdict, result.verifiable) == ("better", True)


def test_the_design_follows_the_aggregate_which_may_not_change_afterwards(tune):
    code = """
        def solve(params, instance, seed):
            old, new = (1000, 1200) if instance == "a" else (10, 5)
            return old if params["mode"] == "old" else new
    """
    assert tune(MODES, code=code).best == {"mode": "new"}
    assert tune(MODES | {"aggregate": "mean"}, code=code, out="mean").best == {"mode": "old"}
    with pytest.raises(ValueError, match="aggregate was 'relative' and is now 'mean'"):
        tune(MODES | {"aggregate": "mean"}, code=code)


@pytest.mark.parametrize("declared", [True, False])
def test_runs_that_chose_the_winner_give_no_verdict(tune, declared):
    """Fresh seeds do not help where the target ignores them."""
    study = SEARCH | {"instances": list("abcdef"), "target": {"deterministic": declared}}
    result = tune(study, code=NOISE.replace(" {seed}", ""), runs=200)
    assert result.gain.mean > 0
    assert (result.gain.verdict, result.gain.reason) == ("unclear", "no unused runs")
    assert (result.gain.p, result.gain.low) == (None, None)
    assert "list instances.test" in result.summary()


def test_a_deterministic_target_is_judged_only_on_instances_that_tuning_did_not_use(tune):
    code = "def solve(params, instance, seed): return 2 if params['mode'] == 'old' else 1"
    study = MODES | {"instances": {"train": ["a", "b"], "test": ["a", *TESTS]}}
    result = tune(study | {"target": {"deterministic": True}}, code=code)
    assert (result.gain.pairs, result.gain.verdict) == (12, "better")
    assert "Left out: 1 instance that served for tuning" in result.summary()


def test_a_new_winner_after_a_raised_budget_is_a_second_look(tune):
    """Ten runs do not find the training instance's optimum, and on the others all is noise."""
    code = """
        import random

        def solve(params, instance, seed):
            distance = abs(params["x"] - 0.1234) if instance == "a" else 0
            return 100 + 1000 * distance + random.Random(f"{params} {seed}").gauss(0, 5)
    """
    study = SEARCH | {"instances": {"train": ["a"], "test": TESTS}}
    first, second = (tune(study, code=code, runs=runs) for runs in (10, 120))
    assert first.best != second.best
    assert (first.gain.confidence, second.gain.confidence) == (0.95, 0.9875)
    assert "winner number 2 to be tested on the same instances" in second.summary()
    assert "could have shown a gain of about" in second.summary()


def test_values_that_stand_in_are_not_called_the_defaults(tune):
    parameters = {"x": {"type": "float", "range": [0, 9]}, "y": {"choices": [1, 2], "default": 2}}
    code = "def solve(params, instance, seed): return (params['x'] - 3) ** 2 + params['y']"
    result = tune(SEARCH | {"parameters": parameters}, code=code)
    assert "x = 4.5 (the middle of its range). " in result.summary()
    assert result.to_dict()["stand_ins"] == ["x"]
    assert "the defaults" not in result.summary() + shoptune.report(result.folder).read_text()


def test_it_warns_of_parameters_without_effect_and_counts_the_instances_used(tune):
    study = SEARCH | {"instances": TESTS + list("abcdefgh"), "stages": ["search"]}
    result = tune(study, code="def solve(params, instance, seed): return len(instance) + seed")
    assert "no parameter ever changed the cost" in result.summary()
    assert f"used {result.frame().instance.nunique()} of 20 training" in result.summary()
    assert "no parameter ever" not in tune(study, code=NOISE, out="noise").summary()


def test_a_summary_begins_with_the_verdict_and_ends_with_what_to_do(tune):
    """The design's table is in it only where no search follows, and is always in the report."""
    code = "def solve(p, instance, seed): return seed % 7 + (20 if p['mode'] == 'old' else 10)"
    designed = tune(MODES, code=code)
    searched = tune(
        MODES | {"stages": ["taguchi", "search", "confirm"]}, code=code, runs=40, out="b"
    )
    for result in (designed, searched):
        first, *_, last = result.summary().splitlines()
        assert first == "The tuned configuration is better than the defaults."
        assert last == "Next: use the tuned configuration."
        assert "a full factorial of 2 rows" in (result.folder / "results/report.html").read_text()
    assert ("factorial" in designed.summary(), "factorial" in searched.summary()) == (True, False)


def test_a_comparison_tests_what_it_ranks_by(tune):
    """B wins 11 instances narrowly and loses one by far. Ranks alone would be significant."""
    code = """
        def solve(params, instance, seed):
            if params["who"] == "A":
                return 102 + int(instance[1:]) / 10
            return 1000 if instance == "t0" else 100
    """
    contenders = {"A": {"who": "A"}, "B": {"who": "B"}}
    study = {"instances": TESTS, "stages": ["compare"], "compare": {"contenders": contenders}}
    result = tune(study, code=code, changes={"compare.seeds": 1})
    found = result.to_dict()["comparison"]
    assert found["tests"][found["measure"]]["friedman"]["p"] < 0.01
    assert (result.best, found["winner"]) == ({"who": "A"}, None)
    assert "A ranks first, but is not shown to be better than B." in result.summary()
    assert "test number 2" in tune(study, code=code, changes={"compare.seeds": 2}).summary()


def test_copies_of_one_run_are_one_pair(tune):
    """The target ignores its seed without saying so, and has two test instances."""
    code = "def solve(params, instance, seed): return 2 if params['mode'] == 'old' else 1"
    study = MODES | {"instances": {"train": ["a"], "test": ["b", "c"]}, "confirm": {"seeds": 8}}
    result = tune(study, code=code)
    assert (result.gain.pairs, result.gain.reason) == (2, "too few pairs")
    assert "Add test instances." in result.summary()


def test_a_confirm_without_a_good_run_gives_no_figures(tune):
    code = """
        def solve(params, instance, seed):
            assert instance in "abc"
            return 2 if params["mode"] == "old" else 1
    """
    result = tune(MODES, code=code)
    assert (result.gain.reason, result.gain.p) == ("no good runs", None)
    assert "Every run of both failed" in result.summary()
    assert "Gain" not in result.summary()


def test_a_wide_study_names_first_what_it_changed_from_its_baseline(tune):
    """No array holds so many parameters, so there is no design. One of them is worth 25%."""
    code = """
        import random

        def solve(params, instance, seed):
            noise = random.Random(f"{params} {seed}").lognormvariate(0, 0.03)
            return (80 if params["p33"] == "a" else 100) * noise
    """
    parameters = {f"p{number}": {"choices": ["a", "b", "c"]} for number in range(45)}
    confirm = {"baseline": dict.fromkeys(parameters, "b"), "finalists": 1, "seeds": 10}
    study = {"name": "wide", "parameters": parameters, "confirm": confirm, "budget": {"runs": 200}}
    result = tune(study, code=code)
    changed = [name for name, value in result.best.items() if value != "b"]
    assert "p33" in changed
    assert len(changed) <= 12  # 30 by chance; twelve other seeds gave 2 to 6
    assert result.influential[0] == "p33"
    assert result.worth["p33"]["low"] < 25 < result.worth["p33"]["high"]
    first_change = r"config \d+:\n +p33 +a +\(default b\) +worth ([\d.]+)% \("
    [printed] = re.findall(first_change, result.summary())
    assert float(printed) == pytest.approx(result.worth["p33"]["estimate"], abs=0.5)
    assert f"The other {45 - len(changed)} keep their defaults." in result.summary()
    assert "estimated worth" in (result.folder / "results" / "report.html").read_text()
    assert "too few, or too noisy" in tune(SEARCH, code=NOISE, out="noise").summary()


def test_a_function_that_ignores_its_seed_gets_no_verdict_and_few_repeats(tune):
    """Its cost is noise that is fixed for each configuration, as on one validation split."""
    code = "import random\ndef solve(params): return random.Random(params['x']).uniform(1, 2)"
    stages = {"stages": ["search", "confirm", "ablation"], "confirm": {}}
    result = tune(SEARCH | stages, code=code, runs=25)
    assert (result.gain.reason, result.gain.pairs, result.gain.p) == ("no unused runs", 1, None)
    assert result.runs <= 25 + 10
    assert "'deterministic: true' saves the repeats" in result.summary()


def test_a_design_and_a_comparison_stop_repeating_too(tune):
    code = "def solve(params, instance): return len(instance) + (params['mode'] == 'old')"
    assert tune(MODES | {"stages": ["taguchi"]}, code=code, runs=120).runs == 12
    contenders = {"old": {}, "new": {"mode": "new"}}
    study = {"instances": TESTS, "stages": ["compare"], "compare": {"contenders": contenders}}
    result = tune(study | {"parameters": MODES["parameters"]}, code=code, out="compared")
    assert (result.runs, result.to_dict()["comparison"]["winner"]) == (48, "new")


def test_a_rare_bad_seed_is_not_missed_by_stopping_a_confirm_early(tune):
    """The new mode is a tenth better on most seeds, and on one in twelve fifty times worse."""
    code = """
        import random

        def solve(params, instance, seed):
            is_bad = instance[0] == "t" and random.Random(seed).random() < 0.08
            return len(instance) * (10 if params["mode"] == "old" else 500 if is_bad else 9)
    """
    study = MODES | {"instances": {"train": ["a"], "test": TESTS[:6]}, "confirm": {}}
    result = tune(study | {"aggregate": "mean"}, code=code)
    assert (result.best, result.gain.verdict) == ({"mode": "new"}, "unclear")
    assert (result.frame().stage == "confirm").sum() == 60


def test_a_winner_that_often_fails_is_not_simply_recommended(tune):
    code = """
        def solve(params, instance, seed):
            assert params["mode"] == "new" and instance not in ("t0", "t1")
            return 1 + seed % 5 / 100
    """
    result = tune(MODES, code=code)
    assert result.gain.verdict == "better"
    assert "why the tuned configuration fails so often" in result.summary()


def test_copies_in_a_further_objective_are_one_pair(tune):
    code = """
        import random

        def solve(params, seed):
            x = params["x"]
            return {"cost": x + random.Random(seed).uniform(1, 2), "size": 2 - x}
    """
    parameters = {"x": {"type": "float", "range": [0, 1], "default": 1}}
    study = SEARCH | {"objectives": ["cost", "size"], "parameters": parameters}
    result = tune(study, code=code, runs=60)
    assert (result.gain.pairs, result.gains["size"].pairs) == (7, 1)  # in a quarter of the budget
    assert re.search(
        r"Gain in size on the runs that chose it: \S+, without a test", result.summary()
    )


def test_all_gains_have_one_baseline_and_a_better_runner_up_is_named(tune):
    """The defaults always fail. On the test instances, the second best is the best."""
    code = """
        import random

        def solve(params, instance, seed):
            cost = {"first": (10, 20), "second": (11, 10)}[params["mode"]][instance[0] == "t"]
            return cost * random.Random(f"{params} {seed}").uniform(1, 1.01)
    """
    parameters = {"mode": {"choices": ["old", "first", "second"], "default": "old"}}
    result = tune(MODES | {"parameters": parameters}, code=code)
    gains = result._data.confirmation.config_gains
    assert sorted(gain.mean for gain in gains.values()) == pytest.approx([0, 50, 75], abs=0.5)
    assert [g.baseline for g in gains.values()] == pytest.approx([result.gain.baseline] * 3)
    assert re.search(r"runner-up config \d did better .* It is mode=second", result.summary())


def test_a_run_without_a_finite_objective_has_failed_and_fails_again(tune, store):
    code = """
        def solve(params, seed):
            x = params["x"]
            return {"cost": 1 + x + seed % 7 / 100, "size": float("nan") if x > 0.8 else 2 - x}
    """
    result = tune(
        SEARCH | {"objectives": ["cost", "size"], "stages": ["search"]}, code=code, runs=60
    )
    runs = result.frame()
    assert ((runs.x > 0.8) == (runs.status == "failed")).all()
    assert len(result.pareto) > 1
    failed = runs.query("status == 'failed'").iloc[0]
    assert "no finite 'size'" in failed.error
    again = shoptune.rerun(failed.mlflow_run_id, tracking_uri=result.mlflow.tracking_uri)
    assert (again.failed, again.identical) == (1, True)


@pytest.mark.parametrize(
    ("direction", "statistic"), [("minimize", "sn-smaller"), ("maximize", "sn-larger")]
)
@pytest.mark.parametrize("aggregate", ["mean", "relative"])
def test_a_studys_sn_ratio_is_that_of_analyze(tune, direction, statistic, aggregate):
    """A minimised cost may be 0."""
    least = int(direction == "maximize")
    code = f"""
        def solve(params, instance):
            return {least} + (1.5 if params["mode"] == "old" else 4 * (instance == "a"))
    """
    study = MODES | {"stages": ["taguchi"], "taguchi": {"statistic": "sn"}, "aggregate": aggregate}
    result = tune(study | {"target": {"direction": direction}}, code=code, runs=6)
    same = shoptune.analyze(
        result.frame(), factors=["mode"], responses=["cost"], statistic=statistic
    )
    assert result.response_table().response.tolist() == pytest.approx(
        same.frame().response.tolist()
    )
    assert result.best == same.best == {"mode": "old"}


EXACT = MODES | {"target": {"deterministic": True}, "confirm": {}, "budget": {"runs": 4}}


def test_a_winner_that_loses_on_exact_costs_is_not_advised(tune):
    """The design has runs for two of the instances. `new` gains on those, and loses more after."""
    code = """
        from pathlib import Path

        def solve(params, instance, seed):
            seen = Path(__file__).parent / "seen"
            seen.mkdir(exist_ok=True)
            if len(list(seen.iterdir())) < 2:
                (seen / instance).touch()
            return 10 if params["mode"] == "old" else 9 if (seen / instance).exists() else 20
    """
    result = tune(EXACT | {"instances": list("abc"), "confirm": {"seeds": 1}}, code=code)
    assert (result.best, result.best_cost) == ({"mode": "new"}, pytest.approx(38 / 3))
    assert "Next: keep the defaults" in result.summary()


def test_the_best_cost_and_the_advice_are_about_all_instances_although_few_count(tune):
    code = """
        def solve(params, instance, seed):
            return int(instance) * (2 if params["mode"] == "old" else 1)
    """
    result = tune(EXACT | {"instances": ["1", "10", "100"], "confirm": {"seeds": 1}}, code=code)
    assert (result.gain.pairs, result.best_cost) == (1, 37)
    assert "if only these very runs matter, use the tuned" in result.summary()


def test_a_winner_that_is_behind_is_not_advised_where_no_test_can_be_made():
    modes = MODES["parameters"]
    tuner = shoptune.Tuner(modes, runs=4, changes={"confirm.seeds": 8})
    while trial := tuner.ask():
        tuner.tell(trial, 10 if trial.params["mode"] == "old" else 9 if trial.id <= 4 else 20)
    result = tuner.result()
    assert (result.gain.reason, result.gain.mean < 0) == ("no unused runs", True)
    assert "Next: keep the defaults" in result.summary()


def test_the_index_of_a_baseline_with_positive_costs_is_100_although_the_winners_are_negative():
    tuner = shoptune.Tuner(MODES["parameters"], runs=8, changes={"confirm.seeds": 8})
    while trial := tuner.ask():
        noise = trial.seed % 100 / 1000
        tuner.tell(trial, noise + (0.1 if trial.params["mode"] == "old" else -5))
    assert (tuner.result().gain.baseline, tuner.result().gain.verdict) == (100, "better")


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((3.42, 0.51, 7.38), "3.4% (0.5% to 7.4%)"),
        ((14_321, 86.2, 281_000), "14000% (86% to 280000%)"),
        ((63.4, -71.2, 2180), "63% (-71% to 2200%)"),
    ],
)
def test_a_worth_is_not_rounded_away_beside_a_far_end_of_its_range(figures, text):
    worth = dict(zip(("estimate", "low", "high"), figures, strict=True))
    assert describe_worth(worth | {"unit": "percent"}) == text
