import pytest

import shoptune
from shoptune.pipelines.inputs.loader import read_study
from shoptune.pipelines.inputs.yaml_io import parse_yaml

SOLVER = {"target": {"solver": "pso"}, "instances": {"train": ["tai_4x4_1"]}, "parameters": {}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"budgte": 3}, "unknown key 'budgte'; did you mean 'budget'"),
        ({"parameters.x.rnage": [0, 1]}, "parameters.x: unknown key 'rnage'; did you mean 'range'"),
        ({"parameters.x.range": [1, 0]}, r"parameters.x: the range \[1, 0\] is empty; write"),
        (
            {"parameters.x.levels": [0, 7]},
            "parameters.x: the level 7 lies outside.*widen the range",
        ),
        ({"parameters.mode.default": "z"}, "parameters.mode: the default 'z' is not among"),
        ({"parameters.x.log": True}, "parameters.x: a log range must be above 0"),
        ({"parameters.x.when": "mdoe == 'a'"}, "parameters.x: .*did you mean 'mode'"),
        ({"parameters.x.when": "mode + 1 > 2"}, "mode can be 'a', which is not a number"),
        ({"parameters.x.when": "n / (n - n) > 2"}, "cannot evaluate"),
        ({"parameters.n.range": [1, "9" * 400]}, "parameters.n: the bound .* must be a number up"),
        ({"parameters.x.range": [-1e308, 1e308]}, "parameters.x: .* has too many values"),
        ({"parameters.x.range": [0, 1e308], "parameters.x.digits": 4}, "parameters.x: .*too wide"),
        ({"forbidden": ["n > 0"]}, "forbidden: all of 10000 random configurations"),
        (
            {"forbidden": ["mode == 'a'"], "parameters.mode.default": "a"},
            "the defaults are forbidden",
        ),
        ({"instances.train": []}, "instances.train: there are no instances; list"),
        ({"instances.test": ["data/*.tsp"]}, r"instances.test: 'data/\*.tsp' matches no file"),
        ({"instances.train": ["missing.tsp"]}, "'missing.tsp' matches no file"),
        (
            {"budget.runs": 20, "stages": ["taguchi", "search"]},
            "budget.runs: 20 is too small for the design.*the budget to 34",
        ),
        ({"budget.runs": 9, "stages": ["taguchi"]}, "raise the budget to 10"),
        ({"budget.runs": 2, "stages": ["search"]}, "too small for a search"),
        ({"budget.runs": "many"}, "budget.runs: must be a valid integer"),
        ({"budget": 100}, "budget: must be a mapping"),
        ({"stages": ["serach"]}, "did you mean 'search'"),
        ({"stages": ["confirm", "search"]}, "in the order"),
        ({"name": "../x"}, "cannot name a folder"),
        ({"version": 9}, "reads versions 1 to 8"),
        ({"aggregate": "median"}, "aggregate: must be .mean. or .relative."),
        ({"target.timeout_penalty": 5}, "timeout_penalty: it applies only where time"),
        ({"target.timeout_penalty": 0.5}, "timeout_penalty: must be greater than or equal to 1"),
        ({"target": {"pyhton": "a.py:f"}}, "did you mean 'python'"),
        ({"target.python": "nowhere.py:f"}, "cannot read .*nowhere.py"),
        ({"target": {"command": "./none {params}"}}, "cannot find the program './none'"),
        ({"target": {"command": "echo {params} | tail"}}, "without a shell"),
        ({"target": {"command": "echo {x} {sed}"}}, "did you mean 'seed'"),
        ({"start": [{"x": 5}]}, "start.0: x = 5 lies outside"),
        ({"factors.f": {"parameters": ["x", "n"], "levels": [[0, 5], [1]]}}, "one value for each"),
        ({"taguchi.array": "L4"}, "cannot hold"),
        (SOLVER | {"instances": None}, "a built-in solver needs instances; add"),
        (SOLVER | {"target.solver": "psso"}, "did you mean 'pso'"),
        (SOLVER | {"target.objective": "min_agreement"}, "needs due dates; tai_4x4_1 has none"),
        (SOLVER | {"parameters.swarm": {}}, "did you mean 'swarm_size'"),
        (SOLVER | {"parameters.delta.range": [0, 2], "parameters.delta.levels": [0, 1]}, "0 to 1"),
    ],
)
def test_a_bad_study_names_the_field_and_the_fix(bowl, tmp_path, changes, message):
    """It is refused before anything is written."""
    with pytest.raises(ValueError, match=message):
        shoptune.tune(bowl, out=tmp_path / "out", changes=changes)
    assert not (tmp_path / "out").exists()


def test_yaml_is_read_as_people_mean_it():
    """Exponents are numbers, and only true and false are truth values."""
    text = "[1e-3, 2E5, no, on, off, true, 010, 1:30, 2020-01-02, 1_000, '1']"
    expected = [0.001, 200000.0, "no", "on", "off", True, "010", "1:30", "2020-01-02", 1000, "1"]
    assert parse_yaml(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: the key 'a' comes twice"),
        ("a: [1\nb: 2", "line 2: not valid YAML"),
        ("[" * 2000 + "]" * 2000, "may nest 30 deep"),
        ("&a [*a]", "may nest 30 deep"),
        ("".join(f"k{i}: &k{i} [{f'*k{i - 1},' * 9 if i else 0}]\n" for i in range(9)), "aliases"),
        ("a: !!python/name:os.getcwd", "not valid YAML"),
    ],
)
def test_bad_yaml_is_refused(text, message):
    """The error gives the line where there is one."""
    with pytest.raises(ValueError, match=message):
        parse_yaml(text)


def test_a_mapping_may_use_one_object_twice():
    """Each use means the same, and text that looks like a keyword stays text."""
    unit, words = {"type": "float", "range": [0, 1]}, ["null", "true", "1e5", None]
    parameters = {"a": unit, "b": unit, "c": words, "d": words}
    assert read_study({"parameters": parameters}, {}).settings["parameters"] == parameters
