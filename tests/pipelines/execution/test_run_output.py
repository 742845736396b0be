"""What a run did: its call, its output, its files, and what it returned beside the cost."""

import json
import shlex
import subprocess
import sys

import pytest
from support import cli, mlflow_runs

import shoptune
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tracker.client import open_client
from shoptune.tuning.isolation import run_output

GRID = {"stages": ["taguchi"], "budget": {"runs": 4}}


def outputs(folder):
    with Ledger(folder) as ledger:
        records = list(ledger.history.in_order())
        found = ledger.run_outputs([record.id for record in records])
        return [found[record.id] for record in records]


def test_a_python_run_keeps_its_own_output_files_and_curves(tune, store, caplog):
    """Output that C code buffered is its own too. What cannot be stored is named once."""
    code = """
        import ctypes, sys
        import numpy as np
        def solve(params, instance, seed, outdir):
            assert not list(outdir.iterdir())
            print("x" * 5000 * (params["k"] == 2) + f"python {seed}", file=sys.stderr)
            ctypes.CDLL(None).printf(f"compiled {seed}".encode())
            (outdir / "deep").mkdir()
            (outdir / "deep" / "seed.txt").write_text(str(seed))
            assert params["k"] < 3, "too large"
            curves = {"plain": np.arange(2000.0), "pairs": [(40, 1.5), (5, 3)]}
            return {"cost": params["k"], "solution": "a.txt", "timed": [(0.5, 1)], **curves}
    """
    study = GRID | {"parameters": {"k": [1, 2, 3]}, "budget": {"runs": 6}, "confirm": {"seeds": 1}}
    result = tune(study | {"stages": ["taguchi", "confirm"]}, code=code)
    client = open_client(store)
    for row, output in zip(result.frame().itertuples(), outputs(result.folder), strict=True):
        assert f"solve({{'k': {row.k}}}, None, {row.seed}, Path(" in output.log.call
        assert output.log.stdout == f"compiled {row.seed}"
        assert output.log.stderr == ("x" * 5000 * (row.k == 2) + f"python {row.seed}\n")[-4000:]
        assert client.get_run(row.mlflow_run_id).data.tags["stdout"] == output.log.stdout
        attached = [file.path for file in client.list_artifacts(row.mlflow_run_id, "deep")]
        if row.k == 3 or row.stage == "confirm":
            assert (output.files / "deep" / "seed.txt").read_text() == str(row.seed)
            assert attached == ["deep/seed.txt"]
        else:
            assert (output.files, attached) == (None, [])

    good, failed = (result.frame().query(f"k == {k}").mlflow_run_id.iloc[0] for k in (1, 3))
    plain = client.get_metric_history(good, "plain")
    assert (len(plain), max(point.value for point in plain)) == (500, 1999)
    assert client.get_run(good).data.metrics["pairs"] == 1.5
    assert client.get_run(failed).data.tags["reason"] == "AssertionError: too large"
    assert [caplog.text.count(f"under '{key}'") for key in ("solution", "timed")] == [1, 1]

    printed = cli("logs", result.folder, "--failed", "--last", 1).stdout
    assert printed.count("=== run") == 1
    assert all(words in printed for words in ("'k': 3", "compiled", "too large", "seed.txt"))
    from_mlflow = cli("logs", good, "--tracking-uri", store).stdout
    nearby = cli("logs", good, cwd=result.folder.parent).stdout
    assert from_mlflow.partition("--- call")[2] == nearby.partition("--- call")[2] != ""


def test_a_command_that_hangs_or_dies_keeps_all_the_same(tune, tmp_path):
    """The recorded call repeats the run. Links are not followed, and large files are left out."""
    (tmp_path / "run.sh").write_text(
        'echo "said $1"; echo "$1" > "$2/note"; ln -sf /etc/passwd "$2/link"\n'
        f"case $1 in hangs) sleep 60;; dies) kill -SEGV $PPID;; large) truncate -s "
        f'{run_output.MAX_FILE_BYTES} "$2/large";; esac; echo 7'
    )
    target = {"command": f"sh {tmp_path}/run.sh {{k}} {{outdir}}", "time_limit": 1}
    kinds = ["fine too", "hangs", "dies", "large"]
    result = tune(GRID | {"target": target, "parameters": {"k": kinds}, "keep_files": ["all"]})
    assert result.frame().status.tolist() == ["ok", "timeout", "failed", "ok"]
    found = outputs(result.folder)
    for kind, output in zip(kinds, found, strict=True):
        assert output.log.stdout.startswith(f"said {kind}\n")
        assert {file.name: file.read_text() for file in output.files.iterdir()} == {
            "note": f"{kind}\n"
        }
        assert any("50 MB" in each for each in output.log.warnings) == (kind == "large")
    *words, _ = shlex.split(found[0].log.call)
    assert subprocess.check_output([*words, tmp_path], text=True) == found[0].log.stdout


def test_the_call_of_a_built_in_solver_gives_the_same_cost(tune):
    """It has the study's budget and objective, and the configuration."""
    target = {"solver": "pso", "evaluations": 70, "objective": "mean_completion"}
    study = {"target": target, "instances": ["tai_5x5_1"], "parameters": {"delta": [0, 1]}}
    result = tune(GRID | study)
    _, *words = shlex.split(outputs(result.folder)[-1].log.call)
    solved = json.loads(cli(*words, "--json").stdout)
    assert solved["objectives"]["mean_completion"] == result.frame().cost.iloc[-1]


def test_a_store_that_the_target_makes_is_announced(tune, tmp_path, caplog):
    """The target does as MLflow's client does when it is given no tracking URI."""
    command = [sys.executable, "-c", "open('mlflow.db', 'a').write('x'); print({k})"]
    study = GRID | {"target": {"command": command}, "parameters": {"k": [1, 2]}}
    (tmp_path / "s.yaml").write_text(json.dumps(study))
    tune(tmp_path / "s.yaml")
    assert caplog.text.count(f"{tmp_path / 'mlflow.db'} was written to") == 1


def test_a_study_whose_runs_all_fail_shows_so_with_its_runs(tune, store, tmp_path):
    """After the target is mended, the folder holds the new study alone."""
    study = GRID | {"parameters": {"k": [1, 2]}}
    with pytest.raises(RuntimeError, match="first runs all failed"):
        tune(study, code="def solve(*_): raise OSError('no licence')")
    runs = {run.data.tags["shoptune.kind"]: run for run in mlflow_runs(store, "1")}
    assert (runs["study"].info.status, runs["study"].data.tags["state"]) == ("FAILED", "failed")
    assert "no licence" in runs["study"].data.tags["error"]
    assert runs["run"].data.tags["reason"] == "OSError: no licence"

    result = tune(study, code="def solve(params, *_): return params['k']")
    client = open_client(store)
    statuses = {
        client.get_run(id_).info.status for id_ in shoptune.export(result.folder).mlflow_run_id
    }
    assert (statuses, result.mlflow.run_id == runs["study"].info.run_id) == ({"FINISHED"}, False)


@pytest.mark.parametrize(
    "mischief",
    [
        "os.chdir(outdir)",
        "sys.stdout.close(); sys.stderr.close()",
        "sys.stdout = io.StringIO()",
        "sys.stdout = io.TextIOWrapper(sys.stdout.buffer)",
        "sys.stdout = io.TextIOWrapper(sys.stdout.detach())",
    ],
)
def test_what_a_run_does_to_its_process_harms_no_later_one(tune, mischief):
    """Each starts in the study's folder, and keeps its own output."""
    code = f"""
        import io, os, sys
        start = os.getcwd()
        def solve(params, instance, seed, outdir):
            assert os.getcwd() == start
            print(seed), print(seed, file=sys.stderr)
            {mischief}
            return params["k"]
    """
    result = tune(GRID | {"parameters": {"k": [1, 2]}}, code=code, workers=1)
    printed = [(each.log.stdout, each.log.stderr) for each in outputs(result.folder)]
    assert printed == [(f"{seed}\n", f"{seed}\n") for seed in result.frame().seed]
    assert not result.failed


def test_control_characters_reach_neither_a_terminal_nor_a_table(tune):
    """Colours are dropped, and the rest is marked."""
    code = r"""
        def solve(params, instance, seed):
            assert params["k"] == 1, "\x1b[31mred\x1b[0m\0\x1b]0;title\a"
            return 1
    """
    result = tune(GRID | {"parameters": {"k": [1, 2]}}, code=code)
    for command in ("logs", "export"):
        assert "AssertionError: red\ufffd\ufffd]0;title\ufffd" in cli(command, result.folder).stdout
