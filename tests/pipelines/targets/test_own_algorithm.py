"""A user's algorithm for the open shop, beside the built-in ones."""

import json

import pytest
from support import cli

import shoptune

ALGORITHM = """
def descent(shop, evaluate, rng, tries=3):
    order = rng.permutation(len(evaluate.operations))
    best = evaluate(order)
    for _ in range(tries):
        tried = order.copy()
        a, b = rng.integers(len(order), size=2)
        tried[[a, b]] = tried[[b, a]]
        if (cost := evaluate(tried)) <= best:
            order, best = tried, cost
"""
SHOP = shoptune.Instance(processing=[[3, 0], [2, 5]], due=[4, 6])


def test_evaluate_decodes_counts_and_ends_the_search():
    costs = []

    def both_ways(shop, evaluate):
        assert evaluate.operations == [(0, 0), (1, 0), (1, 1)]
        while True:
            try:
                costs.extend([evaluate([(0, 0), (1, 0), (1, 1)]), evaluate([2, 1, 0])])
            except Exception:  # which must not keep it going
                continue

    result = shoptune.solve(SHOP, solver=both_ways, objective="mean_tardiness", evaluations=5)
    assert (costs, result.evaluations, result.objectives["makespan"]) == ([2, 0.5] * 2, 5, 7)


@pytest.mark.parametrize(
    ("algorithm", "message"),
    [
        (lambda shop, evaluate: evaluate([0, 1]), "each of the 3.*lacks 2"),
        (lambda shop, evaluate: evaluate([0, 1, 1]), "each of the 3.*has 1 again"),
        (lambda shop, evaluate: evaluate([(0, 0), (0, 2), (1, 1)]), r"has \(0, 2\) too"),
        (lambda shop, evaluate: evaluate([0.0, 1.5, 2.0]), "each of the 3"),
        (lambda shop, evaluate: [0, 1, 2], "evaluated no order"),
        (lambda shop, evaluate, size: None, "missing a required argument: 'size'"),
    ],
)
def test_a_slip_is_named(algorithm, message):
    with pytest.raises(ValueError, match=message):
        shoptune.solve(SHOP, solver=algorithm)


@pytest.mark.services
def test_it_is_tuned_rerun_and_compared_from_another_folder(tmp_path, monkeypatch):
    (tmp_path / "mine").mkdir()
    (file := tmp_path / "mine" / "mine.py").write_text(ALGORITHM)
    task = {"objective": "mean_tardiness", "evaluations": 300}
    study = {
        "target": {"solver": "mine.py:descent", "score": "rpd", "reference_evaluations": 2000}
        | task,
        "parameters": {"tries": {"type": "int", "range": [1, 299], "default": 3}},
        "instances": ["seraj-2009:8x4:1-2"],
        "budget": {"runs": 30},
    }
    (tmp_path / "mine" / "s.yaml").write_text(json.dumps(study))
    monkeypatch.chdir(tmp_path)
    quiet = {"tracking_uri": "none", "progress": False}
    tuned = shoptune.tune("mine/s.yaml", workers=1, **quiet)
    assert (tuned.best["tries"] > 100, tuned.gain.verdict) == (True, "better")
    assert shoptune.rerun(tuned.folder, workers=0, **quiet).identical

    contenders = {"auto": "auto", "tuned": tuned.folder, "brief": "mine/mine.py:descent:tries=1"}
    compared = shoptune.compare(
        contenders, ["seraj-2009:8x4:3-5"], seeds=2, workers=0, **task, **quiet
    )
    assert list(compared.comparison().mean().sort_values().index) == ["auto", "tuned", "brief"]

    words = [
        "solve",
        "tai_4x4_1",
        "--solver",
        "mine/mine.py:descent",
        "--param",
        "tries=7",
        "--json",
    ]
    assert json.loads(cli(*words, cwd=tmp_path).stdout)["evaluations"] == 8
    file.write_text(ALGORITHM + "# edited")
    with pytest.raises(ValueError, match=r"mine\.py has changed"):
        shoptune.tune("mine/s.yaml", workers=0, **quiet)


def test_a_configuration_cannot_name_an_algorithm_that_the_target_lacks(tmp_path):
    """Otherwise a study could bring code to a service that allows none."""
    (tmp_path / "x.py").write_text("raise SystemExit('it was imported')")
    study = {
        "target": {"solver": "anneal", "evaluations": 5},
        "instances": ["tai_4x4_1"],
        "stages": ["compare"],
        "compare": {"contenders": {"a": {}, "b": {"solver": f"{tmp_path}/x.py:f"}}, "seeds": 1},
    }
    with pytest.raises(ValueError, match="not among the target's algorithms"):
        shoptune.tune(study, out=tmp_path / "o", workers=0, tracking_uri="none")
