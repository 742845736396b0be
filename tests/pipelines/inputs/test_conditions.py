"""Expressions are checked against the types and values of their parameters."""

import pytest

from shoptune.pipelines.inputs.loader import read_study
from shoptune.pipelines.study import Study

pytestmark = pytest.mark.in_process

PARAMETERS = {
    "effort": {"type": "ordinal", "choices": ["low", "medium", "high"]},
    "care": {"type": "ordinal", "choices": ["low", "medium", "high"]},
    "accept": ["greedy", "annealing", "ls1"],
    "size": ["2", "10", "100"],
    "depth": [2, 10, "auto", None],
    "answer": ["yes", "no"],
    "on": [False, True],
    "n": {"type": "int", "range": [1, 9]},
    "odd-name": {"type": "ordinal", "choices": ["b", "a"]},
}


def study_with(when=None, forbidden=(), target=None, **more):
    parameters = PARAMETERS | {"child": {"choices": [0, 1], "when": when}} | more
    study = {"target": target or {"command": "echo {params}"}, "parameters": parameters}
    return Study.of(read_study(study | {"forbidden": list(forbidden)}, {"budget.runs": 100}))


@pytest.mark.parametrize(
    ("when", "name", "values"),
    [
        ("effort > 'low'", "effort", ["medium", "high"]),
        ("'medium' >= effort", "effort", ["low", "medium"]),
        ("'low' < effort < 'high'", "effort", ["medium"]),
        ("not effort <= 'medium'", "effort", ["high"]),
        ("effort > care", "effort", ["medium", "high"]),
        ("size > 5", "size", ["10", "100"]),
        ("size >= '10'", "size", ["10", "100"]),
        ("size > n", "size", ["10", "100"]),
        ("max(size, '9') == 9", "size", ["2"]),
        ("depth > 5", "depth", [10]),
        ("`odd-name` > 'b'", "odd-name", ["a"]),
    ],
)
def test_an_order_is_that_of_the_choices_or_of_their_numbers(when, name, values):
    """The other parameters are at their first choice, or at the middle of their range."""
    study = study_with(when)
    choices = study.space.parameters[name].options
    assert [each for each in choices if "child" in study.space.complete({name: each})] == values
    assert not study.warnings


def test_a_forbidden_rule_has_the_same_order():
    space = study_with(forbidden=["effort > 'medium'"]).space
    assert [space.complete({"effort": e}) is None for e in ("low", "high")] == [False, True]


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ("accept == 'anealing'", "never 'anealing'; did you mean 'annealing'"),
        ("accept in ['greedy', 'Annealing']", "did you mean 'annealing'"),
        ("'gready' != accept", "did you mean 'greedy'"),
        ("on == 'true'", "did you mean True"),
        ("size == '10.0'", "did you mean '10'"),
        ("n == 'many'", "it is a number"),
        ("n < 'many'", "many is not a number"),
        ("accept > 'greedy'", "have no order"),
        ("effort > 'lowest'", "has no place in the order of effort"),
        ("effort > 1", "has no place in the order of effort"),
        ("answer", "answer is text, which always holds; write answer == 'yes'"),
        ("accept == 'greedy' or 'annealing'", "always holds"),
        ("n == 1 or 2", "2 stands alone"),
        ("depth * 2 > 4", "depth can be 'auto', which is not a number"),
    ],
)
def test_what_cannot_have_been_meant_is_refused(when, message):
    with pytest.raises(ValueError, match=f"parameters.child.when: .*{message}"):
        study_with(when)
    with pytest.raises(ValueError, match=f"forbidden: .*{message}"):
        study_with(forbidden=[when])


def test_a_bound_must_be_a_number():
    with pytest.raises(ValueError, match=r"parameters\.m\.range: .*depth can be 'auto'"):
        study_with(m={"type": "int", "range": [1, "depth"]})


@pytest.mark.parametrize(
    ("when", "warning"),
    [
        ("accept in ['greedy', 'tabu']", "accept is never 'tabu'"),
        ("accept == 'ls2'", "accept is never 'ls2'"),
        ("n == 2.5", "n is never 2.5; it is a whole number from 1 to 9"),
        ("n > 9", "n > 9 never holds"),
        ("0 >= n", "n <= 0 never holds"),
        ("effort > 'high'", "never holds"),
        ("accept == effort", "never equal"),
    ],
)
def test_what_may_be_left_from_a_wider_space_earns_a_warning(when, warning):
    (found,) = study_with(when).warnings
    assert warning in found


def test_a_scenario_of_irace_keeps_the_order_of_r(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "runner").write_text("#!/bin/sh\necho 1")
    (tmp_path / "runner").chmod(0o755)
    study = study_with("effort > 'low'", target={"irace": "runner", "switches": {}})
    assert "child" not in study.space.complete({"effort": "high"})
    assert "alphabetically" in study.warnings[0]


def test_a_warning_is_in_the_summary(tune):
    parameters = {"n": [1, 2], "m": {"choices": [0, 1], "when": "n == 3"}}
    study = {"target": {"command": "echo {params}"}, "parameters": parameters}
    assert "Warning: parameters.m.when" in tune(study | {"stages": ["search"]}, runs=4).summary()
