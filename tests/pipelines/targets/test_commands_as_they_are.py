"""Commands without a wrapper: exit codes, patterns, flags, limits and effort."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT, cli, exported

import shoptune
from shoptune.pipelines.inputs.loader import read_study
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets import parse_target
from shoptune.pipelines.targets.cost_pattern import CostPattern

pytestmark = pytest.mark.in_process

needs_minisat = pytest.mark.skipif(not shutil.which("minisat"), reason="minisat is not installed")
MINISAT = ROOT / "examples" / "minisat" / "study.yaml"
BURN = f"{sys.executable} -S -c 'import time\nwhile time.process_time() < SECONDS: pass'"


def scripts(tune, texts, **target):
    """Run each shell script once, and return the runs by the scripts' names."""
    study = {"parameters": {"s": list(texts.values())}, "stages": ["taguchi"]}
    study["target"] = {
        "command": "sh -c {s} {time_limit}" if target.pop("told", 0) else "sh -c {s}"
    }
    study["target"] |= target
    rows = tune(study, runs=len(texts)).frame()
    return dict(zip(texts, rows.itertuples(), strict=True))


@needs_minisat
def test_minisat_is_tuned_for_par10_from_a_study_file_alone(tune):
    """A recorded call, made by hand, gives the recorded conflicts."""
    result = tune(MINISAT, runs=60, changes={"confirm.seeds": 1})
    rows = result.frame()
    assert set(rows.status) <= {"ok", "capped"}
    assert (result.to_dict()["aggregate"], result.gain.figure) == ("mean", "mean")
    with Ledger(result.folder) as ledger:
        aggregation, kept = ledger.objectives()[0].aggregation, ledger.run_outputs([result.runs])
    assert (aggregation.limit, aggregation.penalty) == (2, 10)
    assert (kept[result.runs].files / "model.txt").read_text().split()[0] in ("SAT", "UNSAT")

    run = rows.query("status == 'ok' and not luby").iloc[0]
    params = {name: run[name].item() for name in result.best}
    words = parse_target(read_study(MINISAT, {}).settings["target"]).arguments(params)
    assert "-no-luby" in words
    call = ["minisat", f"-rnd-seed={run.seed}", *words, MINISAT.parent / run.instance]
    printed = subprocess.run(call, capture_output=True, text=True).stdout
    assert f"conflicts : {run.conflicts:.0f} " in " ".join(printed.split())


@needs_minisat
def test_exit_code_10_is_explained(tune):
    """The advice names the key."""
    with pytest.raises(RuntimeError, match=r"(?s)first runs all failed.*ok_codes: \[10, 20\]"):
        tune(MINISAT, changes={"target.ok_codes": [0]})


@pytest.mark.parametrize(
    ("pattern", "cost", "metrics"),
    [
        (r"conflicts +: (\d+)", 34, {}),
        (r"conflicts +: (\d+)|time: (?P<time>\S+)$", 34, {"time": 0.5}),
        (r"(?P<first>\d+) of (?P<cost>\d+)", 9, {"first": 2}),
        (r"^late (?P<only>\d+)", 7, {"only": 7}),
        (r"absent (\d+)", None, {}),
    ],
)
def test_a_pattern_finds_the_last_match(pattern, cost, metrics):
    """Standard error counts only for a group that standard output lacks."""
    printed = "conflicts : 12\r\nconflicts  : 34\r\ntime: 0.5\r\n2 of 9\r\nc exit 10"
    found = CostPattern(pattern).find(printed, "conflicts : 99\nlate 7")
    assert found.cost.value == cost
    assert {name: each.value for name, each in found.metrics.items()} == metrics


def test_a_doubtful_cost_is_in_the_summary_with_its_line(tune, caplog):
    """Lines that differ have one cause, so they earn one warning."""
    study = {"target": {"command": "echo cost 1 {n}"}, "parameters": {"n": [100, 200, 300]}}
    result = tune(study | {"stages": ["taguchi"]}, runs=3)
    assert caplog.text.count("may be misread") == 1
    assert "Warning: in 3 runs, the cost may be misread" in result.summary()
    assert result.to_dict()["warnings"][0].endswith("The line is 'cost 1 100'")
    assert "Next: see to the warnings" in result.summary()


def test_a_value_reaches_a_command_as_what_it_is(tune, tmp_path):
    """The limits keep their short form, which a solver may read as an integer."""
    parameters = {
        "share": [1, 1.0, True, 0.5],
        "nodes": {"type": "int", "range": [1, 2**63 - 1], "log": True, "default": 2**63 - 1},
        "odd": {"type": "int", "range": [2**60 + 1, 2**60 + 5], "step": 2},
        "bias": {"type": "float", "range": [-0.3, 0.3], "step": 0.1, "default": 0},
    }
    command = "sh -c 'echo $0 $1 $2 $3 $4 >&2; echo 1' {share} {nodes} {odd} {bias} {time_limit}"
    study = {"target": {"command": command, "time_limit": 60}, "parameters": parameters}
    result = tune(study | {"stages": ["search"]}, runs=40)
    with Ledger(result.folder) as ledger:
        outputs = ledger.run_outputs(range(result.runs + 1)).values()
    shares, nodes, odd, biases, limits = zip(*(o.log.stderr.split() for o in outputs), strict=True)
    assert (set(shares), set(limits)) == ({"1", "1.0", "true", "0.5"}, {"60"})
    assert max(map(int, nodes)) == 2**63 - 1
    assert set(map(int, odd)) == {2**60 + 1, 2**60 + 3, 2**60 + 5}
    assert "0.0" in set(biases) <= {"-0.3", "-0.2", "-0.1", "0.0", "0.1", "0.2", "0.3"}
    rows = exported(result.folder)
    assert {row["share"] for row in rows} == {"1", "1.0", "True", "0.5"}
    assert {row["nodes"] for row in rows} == set(nodes)
    cli("export", result.folder, "--optuna", tmp_path / "optuna.db")


@pytest.mark.parametrize("cpus", [1, 2])
def test_a_run_gets_the_threads_that_the_plan_names(tune, ray, cpus, capsys):
    if "OMP_NUM_THREADS" in os.environ:
        pytest.skip("OMP_NUM_THREADS is set, and so was not left to Ray")
    study = {
        "target": {"command": "sh -c 'echo $OMP_NUM_THREADS' {n}"},
        "parameters": {"n": [1, 2]},
    }
    result = tune(
        study | {"stages": ["taguchi"], "resources": {"cpus": cpus}}, runs=2, progress=True
    )
    assert set(result.frame().cost) == {cpus}
    assert f"(OMP_NUM_THREADS={cpus}). For more, raise resources.cpus" in capsys.readouterr().err


def test_the_pattern_reaches_past_a_long_model_and_into_the_error_output(tune):
    """An exit code that is not listed fails the run all the same."""
    texts = {
        "long": "echo n=3; seq 100000; exit 10",
        "stderr": "echo n=4 >&2; exit 20",
        "code": "echo n=1",
        "none": "echo 1; exit 10",
        "text": "echo n=1,5; exit 10",
    }
    runs = scripts(tune, texts, ok_codes=[10, 20], cost_pattern=r"n=(\S+)")
    assert (runs["long"].cost, runs["stderr"].cost) == (3, 4)
    for name, reason in {"code": "exit code 0", "none": "nothing in", "text": "'1,5'"}.items():
        assert reason in runs[name].error


def test_cpu_seconds_are_those_of_the_whole_tree(tune):
    """Waiting costs nothing, an orphan counts, and the limit is one of CPU time."""
    burn = BURN.replace("SECONDS", "0.2")
    texts = {
        "waits": "sleep 1.2",
        "children": f"{burn} & {burn}; wait",
        "orphan": f"(setsid {burn} &); sleep 1",
        "spins": BURN.replace("SECONDS", "60"),
    }
    runs = scripts(tune, texts, cost="cpu_seconds", time_limit=1)
    assert runs["waits"].cost < 0.1
    assert 0.4 <= runs["children"].cost < 0.6
    assert 0.2 <= runs["orphan"].cost < 0.4
    assert "1 s of CPU time" in runs["spins"].error


def test_a_solver_that_is_told_its_limit_may_use_it(tune, tmp_path):
    """Its result counts, unless the cost is time: then it has given up."""
    texts = {"anytime": "sleep $0; echo 5", "quick": "echo 7", "gives up": "sleep $0; exit 1"}
    runs = scripts(tune, texts, told=True, time_limit=0.5)
    assert [run.status for run in runs.values()] == ["ok", "ok", "timeout"]
    shutil.rmtree(tmp_path / "out")
    early = {"early": "sleep 1.97", "quick": "true"}
    runs = scripts(tune, early, told=True, time_limit=2, cost="seconds")
    assert [run.status for run in runs.values()] == ["timeout", "ok"]


def test_a_run_that_passes_the_memory_limit_is_stopped(tune):
    """Its processes count together."""
    hold = f"{sys.executable} -S -c 'import time; a = b\"1\" * 70_000_000; time.sleep(1); print(1)'"
    runs = scripts(tune, {"one": hold, "two": f"{hold} & {hold}; wait"}, memory_limit_gb=0.12)
    assert (runs["one"].status, runs["two"].error) == (
        "ok",
        "stopped at the memory limit of 0.12 GB",
    )


def test_an_effort_is_capped_and_repeats_exactly(tune, tmp_path):
    """The solver needs 100 x steps, and exits with 0 where it gives up."""
    script = "n=$((100 * $0)); [ $n -lt $1 ] && { echo $n; exit 10; }; echo $1"
    target = {"command": ["sh", "-c", script, "{x}", "{effort_limit}"], "ok_codes": [10]}
    study = {"parameters": {"x": {"type": "int", "range": [1, 100]}}, "stages": ["search"]}
    result = tune(study | {"target": target | {"effort_limit": 8000}}, runs=70)
    rows = result.frame()
    assert set(rows.status) == {"ok", "capped", "timeout"}
    assert rows.query("status == 'ok'").eval("cost == 100 * x").all()
    assert rows.query("status == 'capped'").eval("cost <= 100 * x and cost < 8000").all()
    assert rows.query("status == 'timeout'").eval("x >= 80").all()
    assert (result.best, result.to_dict()["repeatable"]) == ({"x": 1}, True)
    assert shoptune.rerun(result.folder, workers=0, progress=False).identical


@pytest.mark.parametrize(
    ("target", "true", "false"),
    [
        ({"command": "a -q {on?--luby|--no-luby} -n {n}"}, "--luby -n 2", "--no-luby -n 2"),
        ({"command": "a {on?-XX:+Fast} {params}"}, "-XX:+Fast --n 2", "--n 2"),
        ({"command": "a {params}", "flag_format": ["--{name}", ""]}, "--on --n 2", "--n 2"),
        (
            {"command": "a {params}", "option_format": "{name}={value}"},
            "on=true n=2",
            "on=false n=2",
        ),
    ],
)
def test_flags(target, true, false):
    """An empty flag is no argument."""
    written = [parse_target(target).arguments({"on": on, "n": 2}) for on in (True, False)]
    assert written == [true.split(), false.split()]


@pytest.mark.parametrize(
    ("script", "target", "message"),
    [
        (b"#!/bin/sh\r\necho 1\r\n", {}, r"Windows line ends \(CRLF\)"),
        (b"echo 1\n", {}, "does not begin with #!"),
        (b"\xef\xbb\xbf#!/bin/sh\n", {}, "byte-order mark"),
        (b"#!/bin/sh\n", {"command": "./a {x?-a|-b}"}, r"choices \[true, false\]"),
        (b"#!/bin/sh\n", {"command": "./a {x} {time_limit}"}, "needs the key time_limit"),
        (b"#!/bin/sh\n", {"cost_pattern": r"(\d+) (\d+)"}, "several groups"),
        (b"#!/bin/sh\n", {"cost_pattern": r"\d+"}, "put the number in brackets"),
        (b"#!/bin/sh\n", {"cost": "seconds", "effort_limit": 5}, "effort_limit bounds a cost"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(script, target, message, tmp_path, monkeypatch):
    """The error names the cause."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").write_bytes(script)
    (tmp_path / "a").chmod(0o755)
    study = {"target": {"command": "./a {x}"} | target, "parameters": {"x": ["no", "yes"]}}
    with pytest.raises(ValueError, match=message):
        Study.of(read_study(study, {"budget.runs": 20}))


def test_a_mistyped_folder_is_suspected(tune, tmp_path, monkeypatch):
    """It was taken for a label."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "train").mkdir()
    study = {"target": {"command": "head -n {x} {instance}"}, "parameters": {"x": [1, 2]}}
    with pytest.raises(RuntimeError, match=r"'trian' is no file or folder.*Did you mean 'train'"):
        tune(study | {"instances": ["trian"]}, runs=20)
