"""`workers=0`, and `tracking_uri="none"`."""

import os
import re
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest
from support import leaves, mlflow_runs

import shoptune

DESIGN = {"parameters": {"k": [1, 2, 3]}, "stages": ["taguchi"], "budget": {"runs": 3}}


@pytest.fixture
def here(tmp_path):
    options = {"out": tmp_path / "out", "workers": 0, "tracking_uri": "none", "progress": False}
    return lambda target, **more: shoptune.tune(DESIGN | {"target": target}, **options | more)


def test_a_debugger_stops_in_the_target_and_nothing_heavy_is_imported(ray, tmp_path):
    """Quitting it blames no configuration. That we have started a Ray makes no difference."""
    (tmp_path / "program.py").write_text(f"""if True:
        import sys, shoptune

        def cost(params):
            secret = 100 * params["k"]
            if params["k"] == 2 and "debug" in sys.argv:
                breakpoint()
            return secret

        options = dict(out="out", workers=0, tracking_uri="none", progress=False)
        try:
            print("failed", shoptune.tune({DESIGN} | {{"target": cost}}, **options).failed)
        except KeyboardInterrupt:
            print("stopped after", len(shoptune.export("out")))
        print("heavy", {{"ray", "mlflow", "numba", "ortools"}} & set(sys.modules))
    """)

    def printed(*words, typed=""):
        command = [sys.executable, "program.py", *words]
        return subprocess.check_output(command, cwd=tmp_path, input=typed, text=True)

    assert re.search(r"(?s)\(Pdb\) 200\n.*stopped after 1", printed("debug", typed="p secret\nq\n"))
    assert printed() == "failed 0\nheavy set()\n"


def test_a_function_needs_no_pickling_and_the_process_stays_as_it_was(here):
    lock, seen = threading.Lock(), []

    def cost(params, outdir):
        with lock:
            seen.append(os.getpid())
        (outdir / "note").write_text("why")
        os.chdir(outdir)
        return 1 / (params["k"] - 2)

    before = Path.cwd()
    result = here(cost)
    assert (seen, Path.cwd(), result.best) == ([os.getpid()] * 3, before, {"k": 1})
    assert "ZeroDivisionError" in result.frame().error[1]
    assert (result.folder / "run-files" / "2" / "note").read_text() == "why"


def test_it_says_which_limits_it_cannot_enforce_and_judges_by_them_afterwards(here, caplog):
    def cost(params):
        time.sleep(0.6 * (params["k"] == 1))
        return params["k"]

    result = here({"python": cost, "time_limit": 0.5, "memory_limit_gb": 1})
    assert (result.frame().status.tolist(), result.best) == (["timeout", "ok", "ok"], {"k": 2})
    assert "no run can be stopped at its time_limit" in caplog.text
    assert "memory_limit_gb is not enforced" in caplog.text


def test_a_command_keeps_its_limits_and_leaves_our_other_children_alone(here, caplog):
    command = ["sh", "-c", "[ {k} = 1 ] && sleep 600; echo {k}"]
    with subprocess.Popen(["sleep", "600"]) as other:
        result = here({"command": command, "time_limit": 1})
        assert other.poll() is None
        sleeping = [each for each in psutil.Process().children(True) if each.name() == "sleep"]
        other.kill()
    assert (result.frame().status.tolist(), len(sleeping)) == (["timeout", "ok", "ok"], 1)
    assert "workers=0" not in caplog.text


def test_a_built_in_solver_and_a_rerun_need_no_ray_either(tmp_path):
    study = {"target": {"solver": "pso", "evaluations": 100}, "instances": ["tai_4x4_1"]}
    study |= {"stages": ["search"], "budget": {"runs": 6}}
    shoptune.tune(study, out=tmp_path, workers=0, tracking_uri="none", progress=False)
    assert shoptune.rerun(tmp_path, workers=0, progress=False).identical
    assert not list(tmp_path.rglob("mlflow.db"))


def test_a_study_that_logged_nothing_is_synced_later(here):
    result = here(lambda params: params["k"])
    assert (result.mlflow.tracking_uri, result.mlflow.run_id) == ("none", None)
    assert here(lambda params: params["k"], tracking_uri=None).mlflow.run_id is None
    assert not {"mlflow.db", "mirror.db"} & {file.name for file in result.folder.iterdir()}
    place = shoptune.sync(result.folder)
    assert len(leaves(mlflow_runs(place.tracking_uri, place.experiment_id))) == 3


def test_it_takes_no_cluster(here):
    with pytest.raises(ValueError, match="takes no address"):
        here(lambda params: 1, address="auto")
