import json
import subprocess
import sys

import pytest
from support import cli, leaves, mlflow_runs

import shoptune
from shoptune.solvers.checker import check


def modules_after(code):
    guard = "with contextlib.suppress(SystemExit, ValueError):"
    script = f"import sys, contextlib\n{guard} {code}\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-P", "-c", script], text=True).split())


def test_help_imports_nothing_heavy():
    """That is what keeps it under a second."""
    loaded = modules_after("sys.argv[1:] = ['--help']; from shoptune.cli import main; main()")
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "ray", "mlflow", "optuna", "numba", "pydantic"}


def test_a_bad_study_exits_2_before_ray_is_imported(tmp_path):
    """The message names the file, the field and the fix."""
    (tmp_path / "s.yaml").write_text(
        "target: {solver: pso}\ninstances: [tai_4x4_1]\nbudget: {runs: 3}"
    )
    done = cli("tune", "s.yaml", "--json", cwd=tmp_path, code=2)
    assert done.stdout == ""
    assert done.stderr.startswith("error: s.yaml: budget.runs: 3 is too small")
    loaded = modules_after(f"import shoptune; shoptune.tune({str(tmp_path / 's.yaml')!r})")
    assert "shoptune.pipelines.workflows.tune" in loaded
    assert "ray" not in loaded


def test_solve_prints_a_schedule_that_checks_out(tmp_path):
    """It equals the one from Python, and fuzzy times print as triples."""
    options = ["--solver", "pso", "--param", "swarm_size=9", "--seed", 4, "--evaluations", 500]
    done = cli("solve", "palacios-2015:4x4:1", *options, "--json", "--gantt", tmp_path / "g.svg")
    printed = json.loads(done.stdout)
    (instance,) = shoptune.load_instances("palacios-2015:4x4:1")
    check(instance, printed["schedule"], printed["objectives"])
    assert printed["schedule"][0].keys() == {"job", "machine", "start", "end"}
    assert (printed["schedule"][0]["start"], printed["evaluations"]) == ([0, 0, 0], 500)
    same = shoptune.solve(instance, solver="pso", params={"swarm_size": 9}, seed=4, evaluations=500)
    assert same.frame().to_dict("records") == printed["schedule"]
    assert "<svg" in (tmp_path / "g.svg").read_text()


def test_solve_logs_its_preliminary_runs_too(store):
    """Two objectives with two runs each, and the run itself."""
    options = {"objective": "makespan,min_agreement", "reference_runs": 2, "evaluations": 100}
    result = shoptune.solve("palacios-2015:4x4:1", solver="pso", tracking_uri=store, **options)
    stages = [
        run.data.tags["stage"] for run in leaves(mlflow_runs(store, result.mlflow.experiment_id))
    ]
    assert sorted(stages) == ["references"] * 4 + ["solve"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"params": {"delta": 2}}, "delta must be a number from 0 to 1, not 2"),
        ({"params": {"swarm_size": "2.5"}}, "whole number"),
        ({"params": {"p1": 0.9, "p2": 0.5}}, r"p1 \+ p2 must not pass 1"),
        ({"params": {"decoder": "nondelay"}}, "did you mean 'non-delay'"),
        ({"evaluations": 5, "seconds": 1}, "not both"),
        ({"evaluations": 0}, "evaluations: must be greater"),
        ({"objective": "makespam"}, "did you mean 'makespan'"),
        ({"goals": [1]}, "goals needs several objectives"),
        ({"gaols": [1]}, "did you mean 'goals'"),
    ],
)
def test_solve_refuses_bad_settings(options, message):
    """The error quotes the bad value."""
    with pytest.raises(ValueError, match=message):
        shoptune.solve("tai_4x4_1", solver="pso", **options)


def test_instances_show():
    """Both forms give the sizes and the times."""
    (shown,) = json.loads(cli("instances", "show", "tai_4x4_1", "--json").stdout)
    assert (shown["name"], shown["jobs"], shown["machines"]) == ("tai_4x4_1", 4, 4)
    assert shown["processing"][3] == [95, 7, 34, 29]
    assert (
        "4 jobs, 4 machines, load bound 186, optimum 193"
        in cli("instances", "show", "tai_4x4_1").stdout
    )
    assert "neither a file nor" in cli("instances", "show", "nothing.txt", code=2).stderr


def test_instances_list_and_generate(tmp_path):
    """A generated file reads back as the same instance, and other data is never overwritten."""
    assert "noori-darvish-2011" in cli("instances", "list").stdout
    written = cli("instances", "generate", "amiri-2012:4x3:1-2", "--out", tmp_path).stdout.split()
    (read,), (named,) = map(shoptune.load_instances, (written[1], "amiri-2012:4x3:2"))
    assert (read.name, read.digest()) == (named.name, named.digest())
    assert "exists" in cli("instances", "generate", "tai_4x4_1", "--out", written[0], code=2).stderr
