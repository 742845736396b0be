"""What a request may hand to a registered program, and ask of the cluster. Nothing is run."""

import base64
import json

import pytest

from shoptune.pipelines.service.messages import Submission
from shoptune.pipelines.service.policy import Policy, Registered, RequestError
from shoptune.pipelines.service.validation import admit

LISTED = {"mode": ["plain", "fast --no-check"], "level": {"type": "int", "range": [1, 9]}}
FIXED = {"safe": {"value": 1}, "threads": 2}
TARGETS = {
    "command": {"command": "./run {params} {instance}"},
    "irace": {"irace": "run", "switches": {"mode": "--mode ", "level": "--level "}},
    "smac": {"smac": "./run"},
}


@pytest.fixture
def submit(tmp_path):
    (tmp_path / "run").write_text("#!/bin/sh\necho 1\n")
    (tmp_path / "run").chmod(0o755)
    targets = {name: Registered(target=each, parameters=LISTED) for name, each in TARGETS.items()}
    targets["bare"] = Registered(target=TARGETS["command"])
    targets["fixed"] = Registered(target=TARGETS["command"], parameters=LISTED | FIXED)
    (tmp_path / "own.py").write_text("def solve(params):\n    return 1\n")
    like_keys = {name: ["a", "b"] for name in ("range", "when", "value")}
    targets["python"] = Registered(target={"python": "own.py:solve"}, parameters=like_keys)
    policy = Policy(targets=targets, targets_base=tmp_path)

    def admitted(target, files=("a.cnf",), more=None, **changes):
        study = {"target": {"registered": target}, "instances": ["*.cnf"], "budget": {"runs": 100}}
        study |= more or {}
        sent = {name: base64.b64encode(name.encode()) for name in files}
        return admit(
            Submission(study=json.dumps(study | changes), files=sent), tmp_path / "in", policy
        )

    return admitted


@pytest.mark.parametrize("target", TARGETS)
def test_the_operators_own_values_and_plain_words_pass(submit, target):
    """So do numbers in any range."""
    parameters = {"mode": ["fast --no-check", "v1.2-beta"], "level": [-3, 20]}
    raw = submit(target, files=["n=20,m=5.cnf"], parameters=parameters)
    assert raw.settings["parameters"] == parameters


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    "changes",
    [
        {"parameters": {"mode": ["a --other", "b"]}},
        {"parameters": {"mode": ["a,other=1", "b"]}},
        {"parameters": {"mode": ["", "b"]}},
        {"parameters": {"level": ["fast --no-check", "b"]}},
        {"parameters": {"level": [1, 2], "mode": "a b"}},
        {"stages": ["compare"], "compare": {"contenders": {"A": {"mode": "a b"}, "B": {}}}},
        {"instances": ["x --flag"]},
        {"files": ["a;b.cnf"]},
        {"files": ["-o.cnf"]},
    ],
)
def test_nothing_can_become_a_further_argument(submit, target, changes):
    """A value that the operator listed for one parameter does not pass for another."""
    with pytest.raises(ValueError, match=r"arguments|relative path|not among the choices"):
        submit(target, **changes)


def test_a_target_gets_only_the_parameters_that_its_operator_listed(submit):
    """That holds if none are listed, too."""
    with pytest.raises(ValueError, match="bare has no 'output'; its operator lists none"):
        submit("bare", parameters={"output": ["x", "y"]})


@pytest.mark.parametrize("repeated", [{}, {"safe": 1, "threads": {"value": 2}}])
def test_what_the_operator_fixed_goes_to_every_run(submit, repeated):
    raw = submit("fixed", parameters={"level": [1, 2]} | repeated)
    assert raw.settings["parameters"] == {"level": [1, 2]} | FIXED


@pytest.mark.parametrize(
    "changes",
    [
        {"parameters": {"level": [1, 2], "safe": 0}},
        {"parameters": {"safe": [0, 1]}},
        {"parameters": {"level": [1, 2], "safe": {"value": 1, "when": "level > 1"}}},
        {"stages": ["compare"], "compare": {"contenders": {"A": {"safe": 0}, "B": {}}}},
        {"start": [{"safe": 0}]},
    ],
)
def test_what_the_operator_fixed_cannot_be_changed(submit, changes):
    with pytest.raises(ValueError, match="safe"):
        submit("fixed", **changes)


@pytest.mark.parametrize("name", ["range", "when", "value"])
def test_a_parameter_named_like_a_key_of_a_declaration_is_checked_too(submit, name):
    parameters = {"range": ["a", "b"], "value": ["two words", "b"]} | {name: ["../secret", "b"]}
    with pytest.raises(ValueError, match=f"{name}: .* for a path"):
        submit("python", parameters=parameters)


def test_a_python_target_may_get_several_words(submit):
    parameters = {"range": ["two words", "b"]}
    assert submit("python", parameters=parameters).settings["parameters"] == parameters


def test_a_condition_is_not_taken_for_a_value(submit):
    parameters = {"level": [1, 2], "mode": {"value": "plain", "when": "level > 1"}}
    assert submit("command", parameters=parameters).settings["parameters"] == parameters


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"target": {"registered": "command", "time_limit": 9}}, "target.time_limit"),
        ({"search": {"sampler": "tpe", "sampler_options": {"a": 1}}}, "search.sampler_options"),
        ({"parameters": {"mode": ["--x", "b"]}}, "mode: the target could take '--x'"),
    ],
)
def test_a_refusal_names_the_key(submit, changes, cause):
    with pytest.raises((ValueError, RequestError), match=cause):
        submit("command", more=changes)


@pytest.mark.parametrize(
    ("resources", "message"),
    [
        ({"cpus": 0.01}, "at least 1"),
        ({"cpus": 17}, "limit of 16"),
        ({"gpus": 2}, "limit of 1"),
        ({"memory_gb": 500}, "limit of 64"),
        ({"custom": {"licence": 5}}, "custom.licence: 5 is over"),
        ({"custom": {"GPU": 1}}, "custom.GPU: .*gpus"),
    ],
)
def test_a_runs_resources_are_limited(submit, resources, message):
    """Too little would crowd the cores, and too much would shut others out."""
    with pytest.raises((ValueError, RequestError), match=message):
        submit("command", resources=resources)


def test_a_registered_target_keeps_how_its_instances_are_read_and_ordered(tmp_path):
    policy = Policy(targets={"swarm": Registered(target={"solver": "pso"})}, targets_base=tmp_path)
    options = {"machines_in_rows": True, "fuzzify": 0.2, "shuffle": False, "group_size": 2}
    study = {"target": {"registered": "swarm"}, "budget": {"runs": 200}}
    study["instances"] = {"train": ["*.txt"]} | options
    files = {name: base64.b64encode(b"1 2 3\n4 5 6\n") for name in ("a.txt", "b.txt")}
    raw = admit(Submission(study=json.dumps(study), files=files), tmp_path / "in", policy)
    assert raw.settings["instances"].items() >= options.items()


def test_a_tables_text_does_not_reach_a_target_as_a_derived_value(tmp_path):
    target = {"command": "echo {params} {instance}", "derived": {"size": "n"}}
    policy = Policy(targets={"own": Registered(target=target, parameters=LISTED)})
    study = {"target": {"registered": "own"}, "budget": {"runs": 9}}
    study["instances"] = {"train": ["a"], "table": "t.csv"}

    def admitted(n):
        files = {"t.csv": base64.b64encode(f"instance,n\na,{n}".encode())}
        return admit(Submission(study=json.dumps(study), files=files), tmp_path / n, policy)

    assert admitted("7").settings["target"] == target
    with pytest.raises(ValueError, match="'n', which must be a number"):
        admitted("--no-check")
