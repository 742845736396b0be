"""Studies under constraints, on targets whose best feasible configuration is known."""

import json
import math
import random
import sys

import pytest
from support import cli

import shoptune
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.storage.ledger import Ledger

HERE = {"workers": 0, "tracking_uri": "none", "progress": False}
SPACE = {
    "x": {"type": "float", "range": [0, 1], "default": 0.9},
    "y": {"type": "float", "range": [0, 1], "default": 0.9},
    "idle": {"choices": ["a", "b", "c"], "default": "a"},
}


def true_cost(params):
    return 3 - 2 * params["x"] + (params["y"] - 0.3) ** 2


def true_size(params):
    """It is 100 at x = 0.5."""
    return 10 ** (1 + 2 * params["x"])


def exact(params):
    return {"cost": true_cost(params), "size": true_size(params)}


def noisy(params, instance, seed):
    rng, scale = random.Random(f"{seed} {params}"), float(instance or 1)
    cost, size = (rng.lognormvariate(0, sigma) for sigma in (0.02, 0.1))
    return {"cost": scale * cost * true_cost(params), "size": scale * size * true_size(params)}


def tuned(folder, target, constraints, runs=50, **keys):
    target = target if isinstance(target, dict) else {"python": target}
    study = {"name": "limited", "target": target, "parameters": SPACE, "constraints": constraints}
    return shoptune.tune(study | keys, runs=runs, out=folder, **HERE)


def test_the_best_lies_just_inside_an_edge_that_the_defaults_break(tmp_path):
    result = tuned(tmp_path, exact, ["size <= 100"])
    assert 0.49 < result.best["x"] <= 0.5
    assert result.best["y"] == pytest.approx(0.3, abs=0.1)
    assert result.best_cost == result.frame().query("size <= 100").cost.min()
    assert [(each.verdict, each.exact) for each in result.constraints] == [("met", True)]
    summary = result.summary()
    assert summary.startswith(
        "The tuned configuration meets the constraint, while the defaults break size <= 100."
    )
    assert "keep the defaults" not in summary


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("search", [{}, {"asynchronous": True}])
def test_under_noise_the_best_is_truly_feasible_on_unequal_instances(seed, search, tmp_path):
    """Their mean scale is 4, so the edge is again at a size of 100."""
    keys = {"instances": ["0.5", "1", "2.5", "12"], "seed": seed, "search": search}
    result = tuned(tmp_path, noisy, ["size <= 400"], 150, **keys)
    assert 60 < true_size(result.best) * math.exp(0.1**2 / 2) < 102
    assert result.constraints[0].verdict != "not met"


def test_a_share_of_runs_needs_more_room_than_the_mean(tmp_path):
    """19 of 20 runs lie below 1.18 times the median."""
    result = tuned(tmp_path, noisy, ["size <= 100 in 95% of runs"], 100)
    assert 65 < true_size(result.best) < 100 / 1.15
    assert result.constraints[0].figure == "share"


def test_a_lower_limit_and_an_upper_one_hold_together_with_any_sampler(tmp_path):
    limits = ["size >= 50", "size < 200"]
    result = tuned(tmp_path, exact, limits, search={"sampler": "tpe"})
    assert 100 < true_size(result.best) < 200


def test_a_count_that_must_be_zero_is_kept_at_zero(tmp_path):
    def late(params, seed):
        jobs = max(round(40 * (params["x"] - 0.6) + random.Random(seed).random()), 0)
        return {"cost": true_cost(params), "late_jobs": jobs}

    result = tuned(tmp_path, late, ["late_jobs <= 0"], 60)
    assert result.feasible
    assert 0.45 < result.best["x"] < 0.61


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("limit", ["rare <= 0", "rare <= 0 in every run"])
def test_a_rare_breach_is_not_ruled_out_by_a_few_identical_repeats(limit, noise, tmp_path):
    def seldom(params, seed):
        rng = random.Random(seed)
        return {"cost": true_cost(params) + noise * rng.random(), "rare": int(rng.random() < 0.001)}

    (check,) = tuned(tmp_path, seldom, [limit], 40).constraints
    assert (check.looks_met, check.verdict, check.exact) == (True, "not shown", False)
    assert check.runs == 10


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_few_runs_still_meet_the_instance_that_carries_the_mean(seed, tmp_path):
    sizes = [1, 1.2, 1.5, 2, 3, 5, 8, 10, 30, 100]
    limit, instances = 100 * sum(sizes) / len(sizes), list(map(str, sizes))
    result = tuned(tmp_path, noisy, [f"size <= {limit}"], 40, instances=instances, seed=seed)
    assert result.frame().query("stage == 'search'").instance.nunique() == len(sizes)
    assert result.feasible
    assert 50 < true_size(result.best) < 110


def test_the_nearest_is_not_one_that_only_had_lucky_seeds():
    """The second seed triples every size. With the others, only the largest break the limit."""
    changes = {"constraints": ["size <= 18 in every run"], "stages": ["search"]}
    for seed in range(4):
        tuner, seeds = shoptune.Tuner(SPACE, runs=40, seed=seed, changes=changes), {}
        while not tuner.done:
            trial = tuner.ask()
            factor = seeds.setdefault(trial.seed, 3 if len(seeds) == 1 else 1)
            noise = random.Random(f"{trial.seed} {trial.params}").gauss(0, 0.02)
            size = factor * (10 + 10 * trial.params["x"])
            tuner.tell(trial, {"cost": true_cost(trial.params) + noise, "size": size})
        assert tuner.result().best["x"] < 0.5


def test_a_mean_beyond_the_limit_is_said_to_be_so_even_if_that_is_not_shown(tmp_path):
    sizes = {"train": ["1", "2"], "test": ["1.1", "1.2", "1.3", "1.4", "30"]}
    summary = tuned(tmp_path, noisy, ["size <= 100"], 40, instances=sizes).summary()
    assert "is not shown to meet size <= 100, and its runs were beyond the limit" in summary
    assert "Next: do not rely on this configuration" in summary
    assert "more test instances" in summary


def test_runs_that_share_a_lucky_seed_are_not_taken_for_many():
    truths = []
    for seed in range(12):
        changes = {"constraints": ["load <= 1"], "stages": ["search"]}
        tuner = shoptune.Tuner(SPACE, runs=40, seed=seed, changes=changes)
        while not tuner.done:
            trial = tuner.ask()
            load = trial.params["x"] + trial.params["y"]
            noise = random.Random(trial.seed).gauss(0, 0.1)
            tuner.tell(trial, {"cost": 3 - load, "load": load + noise})
        truths.append(tuner.result().best["x"] + tuner.result().best["y"])
    assert sum(load > 1 for load in truths) <= 2
    assert sum(truths) / len(truths) > 0.8


@pytest.mark.parametrize("seed", [1, 2])
def test_every_run_is_judged_by_the_largest_instance_and_not_by_misfits(seed, tmp_path):
    def scaled(params, instance, seed):
        load, noise = params["x"] + params["y"], random.Random(seed).gauss(0, 0.05)
        return {"cost": int(instance) * (3 - load + noise), "load": int(instance) * load}

    instances = ["1", "2", "3", "5", "8", "13", "20", "100"]
    result = tuned(
        tmp_path, scaled, ["load <= 100 in every run"], 100, instances=instances, seed=seed
    )
    assert 0.75 < result.best["x"] + result.best["y"] <= 1


def test_a_limit_that_is_far_away_leaves_the_search_as_good_and_as_simple(tmp_path):
    result = tuned(tmp_path, noisy, ["size <= 1e6"], 150, instances=["1", "2", "3"])
    assert true_cost(result.best) < 1.05
    assert result.best["idle"] == "a"
    assert result.summary().startswith(
        "The tuned configuration meets the constraint. Against the defaults, it is better in cost."
    )


@pytest.mark.parametrize("stages", [["search"], ["search", "confirm"]])
def test_where_nothing_is_feasible_the_nearest_is_named(stages, tmp_path):
    result = tuned(tmp_path, noisy, ["size <= 5"], 30, stages=stages)
    assert not result.feasible
    assert result.to_dict()["feasible"] is False
    assert result.best["x"] < 0.05
    assert result.summary().startswith("The search found no configuration that is likely to keep")
    assert "no configuration that is likely" in cli("best", tmp_path).stderr


def test_a_limit_that_unseen_instances_break_is_not_met(tmp_path):
    instances = {"train": ["1", "1.1"], "test": [f"3.{tenth}" for tenth in range(8)]}
    result = tuned(tmp_path, noisy, ["size <= 100"], instances=instances)
    (check,) = result.constraints
    runs = result.frame().query(f"stage == 'confirm' and config == {result._data.ranking[0]}")
    assert check.value == pytest.approx(runs["size"].mean())
    assert (result.feasible, check.verdict) == (True, "not met")
    assert result.summary().startswith("The tuned configuration does not meet size <= 100.")
    assert "Next: do not use" in result.summary()
    assert json.loads(json.dumps(result.to_dict()))["constraints"][0]["verdict"] == "not met"
    with Ledger(tmp_path) as ledger:
        assert ledger.metadata.conclusion["verdict"] == "infeasible"


def test_capping_spares_the_slow_ones_that_alone_are_feasible(tmp_path):
    def effort(params, seed, effort_limit):
        needed = 10 ** (4 - 3 * params["x"]) * random.Random(f"{seed}{params}").uniform(1, 1.1)
        return {"cost": min(needed, effort_limit), "size": true_size(params)}

    result = tuned(tmp_path, {"python": effort, "effort_limit": 1e5}, ["size <= 100"], 80)
    assert "capped" in set(result.frame().status)
    assert 0.45 < result.best["x"] <= 0.5


def test_runs_are_stopped_only_against_feasible_ones(tmp_path):
    def training(params, steps, report):
        for step in range(1, steps + 1):
            report(true_cost(params) + 1 / step)
        return {"cost": true_cost(params) + 1 / steps, "size": true_size(params)}

    target = {"python": training, "steps": 16}
    result = tuned(tmp_path, target, ["size <= 100"], 80, search={"sampler": "random"})
    assert (result.frame().status == "pruned").sum() >= 5
    assert true_size(result.best) <= 100
    assert true_cost(result.best) < 2.25


def test_while_it_runs_the_leaderboard_puts_the_infeasible_behind(tmp_path):
    study = {"name": "x", "target": {"external": True}, "parameters": SPACE}
    changes = {"constraints": ["size <= 100"]}
    tuner = shoptune.Tuner(study, runs=50, changes=changes, out=tmp_path, tracking_uri="none")
    for _ in range(20):
        trial = tuner.ask()
        with pytest.raises(StudyError, match="the constrained metric 'size' is missing"):
            tuner.tell(trial, 1.0)
        tuner.tell(trial, exact(trial.params))
    with Ledger(tmp_path) as ledger:
        board = Leaderboard(ledger)
        board.update()
        keeps = [true_size(board.configs[each.config]) <= 100 for each in board.ranked()]
    assert keeps == sorted(keeps, reverse=True)
    assert set(keeps) == {True, False}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"constraints": ["size <= 4 GB"]}, "constraints: cannot read 'size <= 4 GB'"),
        ({"constraints": {"size": 4}}, "constraints: write each as one text"),
        ({"constraints": ["x <= 0.5"]}, "'x' is a parameter"),
        ({"stages": ["taguchi", "confirm"]}, "only a search can keep to them"),
    ],
)
def test_what_cannot_be_honoured_is_refused(keys, message, tmp_path):
    with pytest.raises(StudyError, match=message):
        tuned(tmp_path, exact, **{"constraints": ["size <= 9"]} | keys)


def test_a_misspelt_metric_ends_the_study_and_a_changed_limit_is_another_study(tmp_path):
    with pytest.raises(RuntimeError, match=r"no finite 'sise'.* size"):
        tuned(tmp_path / "slip", exact, ["sise <= 100"])
    tuned(tmp_path, exact, ["size <= 100"], 8)
    with pytest.raises(StudyError, match="constraints was"):
        tuned(tmp_path, exact, ["size <= 200"], 8)


HUNGRY = """
import sys

def solve(params):
    block = b"x" * (params["mb"] * 10**6)
    del block
    return 1 / params["mb"]

if __name__ == "__main__":
    print(solve({"mb": int(sys.argv[1])}))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux remembers a process's peak")
@pytest.mark.parametrize("kind", ["command", "function", "function on Ray"])
def test_a_short_peak_of_memory_is_measured(kind, tmp_path, request):
    (file := tmp_path / "hungry.py").write_text(HUNGRY)
    target = {"python": f"{file}:solve"}
    if kind == "command":
        target = {"command": f"{sys.executable} -S {file} {{mb}}"}
    if "Ray" in kind:
        request.getfixturevalue("ray")
    study = {
        "name": "hungry",
        "target": target,
        "parameters": {"mb": [240, 20, 60, 120]},
        "constraints": ["memory <= 150 in every run"],
        "stages": ["search"],
    }
    options = HERE | {"workers": 1 if "Ray" in kind else 0}
    result = shoptune.tune(study, runs=10, out=tmp_path / "out", **options)
    runs = result.frame()
    assert (runs.memory - runs.mb).between(-5, 20).all()
    assert result.best == {"mb": 120}
