"""Each kind of target takes its own keys, and is one module."""

import subprocess
import sys

import numpy as np
import pytest

from shoptune.pipelines import targets
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.in_memory import InMemory
from shoptune.pipelines.inputs.instance_refs import NO_INSTANCE
from shoptune.pipelines.inputs.schema import InstanceReadOptions
from shoptune.pipelines.targets import parse_target
from shoptune.pipelines.targets.external import told_outcome
from shoptune.pipelines.targets.job import Job

IRACE = {"irace": "run", "switches": {}}
SMAC = {"smac": "run"}
EXTERNAL = {"external": True}
NEW_KIND = """
from shoptune.pipelines.targets.call import Call
from shoptune.pipelines.targets.cost_spec import CostSpec
from shoptune.pipelines.targets.limits import RunLimits
from shoptune.pipelines.targets.outcomes import finished
from shoptune.pipelines.targets.settings import Settings
from shoptune.pipelines.targets.target import Target

class EchoSettings(Settings):
    echo: str

class EchoCall(Call):
    def run(self, job, instance): return finished(job.params["x"], {})
    def describe(self, job, instance): return "echo"

def build(keys):
    settings = EchoSettings.parse(keys)
    return Target(settings=settings, call=EchoCall(), cost_spec=CostSpec(), limits=RunLimits())
"""


def test_a_new_kind_takes_one_file_and_its_name_in_a_list(tmp_path, monkeypatch):
    (tmp_path / "echo.py").write_text(NEW_KIND)
    monkeypatch.setattr(targets, "__path__", [*targets.__path__, str(tmp_path)])
    monkeypatch.setattr(targets, "KINDS", (*targets.KINDS, "echo"))
    target = parse_target({"echo": "x"})
    assert target.as_stored() == {"echo": "x"}
    assert target.call.run(Job({"x": 3}, "", 1), NO_INSTANCE).cost == 3


def test_only_the_chosen_kind_is_imported():
    script = (
        "import sys; from shoptune.pipelines.targets import parse_target\n"
        "parse_target({'python': 'a.py:f'}); print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-P", "-c", script], text=True).split())
    assert not loaded & {"numba", "ortools", "pandas", "scipy", "optuna"}
    assert [kind for kind in targets.KINDS if f"{targets.__name__}.{kind}" in loaded] == ["python"]


@pytest.mark.parametrize(
    ("keys", "starts_program", "is_external"),
    [
        ({"python": "a.py:f"}, False, False),
        ({"function": "f"}, False, False),
        ({"solver": "pso"}, False, False),
        ({"command": ["run"]}, True, False),
        (IRACE, True, False),
        (SMAC, True, False),
        (EXTERNAL, False, True),
    ],
)
def test_a_target_says_where_its_runs_take_place(keys, starts_program, is_external):
    target = parse_target(keys)
    assert (target.starts_program, target.is_external) == (starts_program, is_external)
    assert target.as_stored() == keys


@pytest.mark.parametrize("keys", [IRACE, SMAC])
def test_a_wrapper_accepts_keys_that_change_nothing(keys):
    assert parse_target(keys | {"cost": "reported", "effort_limit": None}).as_stored() == keys


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        (IRACE | {"effort_limit": 5}, "a wrapper measures for itself"),
        (IRACE | {"cost": "cpu_seconds"}, "a wrapper measures for itself"),
        (SMAC | {"cost": "seconds"}, "run_obj says which number"),
        ({"external": False}, "should be True"),
        (EXTERNAL | {"time_limit": 5}, "cannot stop a run that is made elsewhere"),
        (EXTERNAL | {"effort_limit": 5, "direction": "maximize"}, "is minimised"),
    ],
)
def test_a_key_that_a_kind_cannot_honour_is_refused_with_the_reason(keys, reason):
    with pytest.raises(ValueError, match=reason):
        parse_target(keys)


def test_an_external_target_cannot_be_run():
    with pytest.raises(StudyError, match=r"shoptune\.Tuner.*shoptune ask"):
        parse_target(EXTERNAL).call.run(Job({}, "", 1), NO_INSTANCE)


@pytest.mark.parametrize(
    ("told", "status"),
    [
        (5, "ok"),
        ({"cost": 5, "size": 2, "curve": [3, 2], "note": "text"}, "ok"),
        (21, "capped"),
        (100, "timeout"),
        (float("nan"), "failed"),
        (None, "failed"),
    ],
)
def test_a_told_result_is_judged_as_that_of_a_function(told, status):
    keys = {"effort_limit": 100, "timeout_penalty": 2, "deterministic": True}
    external = parse_target(EXTERNAL | keys)
    function = parse_target({"function": "f"} | keys, InMemory(lambda p, seed, effort_limit: told))
    job = Job({}, "", 1, {"bound": 20.5})
    outcome = told_outcome(external, job, told)
    assert (outcome.status, external.limits.effort_allowed(job)) == (status, 21)
    assert outcome == function.call.run(job, NO_INSTANCE)
    assert external.cost_spec == function.cost_spec


def test_an_external_target_has_the_instances_that_a_function_would_have(tmp_path):
    (tmp_path / "a.txt").write_text("1")
    given = InMemory(lambda p, instance: 0)
    objects = given.entries([np.arange(3), {"size": 4}], "train")
    for entries in (objects, ["*.txt", "tai_4x4_1", "north"]):
        external, function = (
            parse_target(keys, given).instances(entries, tmp_path, InstanceReadOptions())
            for keys in (EXTERNAL, {"function": "f"})
        )
        assert external == function
        assert [each.is_object for each in external] == [entries is objects] * len(entries)
