"""Asynchronous studies on real workers."""

import json
import subprocess

import pytest
from support import SHOPTUNE, cli, leaves, mlflow_runs, recorded, wait_until

import shoptune
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.stage_outputs import current_outputs

pytestmark = pytest.mark.services

CODE = """
import random, time

def solve(params, instance, seed):
    with open(__file__.replace("target.py", "calls"), "a") as log:
        print(params["x"], seed, file=log)
    time.sleep(random.lognormvariate(-4.5, 1))
    return 1 + (params["x"] - 0.3) ** 2 + random.Random(f"{params} {seed}").random() / 50
"""
STUDY = {
    "parameters": {"x": {"type": "float", "range": [0, 1], "default": 0.9}},
    "stages": ["taguchi", "search", "confirm"],
    "budget": {"runs": 300},
    "resources": {"cpus": 0.5},
}


def test_a_killed_study_resumes_with_all_its_runs_and_choices(tmp_path, store):
    """It is killed in the search, when the design has not been analysed yet."""
    (tmp_path / "target.py").write_text(CODE)
    (tmp_path / "s.yaml").write_text(json.dumps(STUDY | {"target": {"python": "target.py:solve"}}))
    out, calls = tmp_path / "out", tmp_path / "calls"
    command = ["tune", tmp_path / "s.yaml", "--async", "--out", out, "--tracking-uri", store]
    with subprocess.Popen([SHOPTUNE, *command], stderr=subprocess.DEVNULL) as driver:
        wait_until(lambda: recorded(out) >= 170)
        driver.kill()
    before = shoptune.export(out)
    calls.write_text("")

    done = cli(*command, "--json")
    result, runs = json.loads(done.stdout), shoptune.export(out)
    made = {(float(x), int(seed)) for x, seed in map(str.split, calls.read_text().splitlines())}
    assert len(made) == len(runs) - len(before)
    assert not made & set(zip(before.x, before.seed, strict=True))
    assert 290 <= runs.stage.isin(["taguchi", "search"]).sum() <= 300
    assert result["best"]["x"] == pytest.approx(0.3, abs=0.06)
    assert (result["gain"]["verdict"], result["repeatable"]) == ("better", False)
    assert "a new one may differ" in done.stderr
    assert f"busy {result['workers_busy']:.0%} of the time" in done.stderr
    assert len(leaves(mlflow_runs(store, result["mlflow"]["experiment_id"]))) == len(runs)


@pytest.mark.parametrize(
    "changes",
    [
        {"confirm": {"finalists": 1}},
        {"search": {"sampler": "cmaes"}, "stages": ["search", "confirm", "ablation"]},
    ],
)
def test_confirm_tests_the_winner_although_it_began_before_that_was_known(tune, changes):
    result = tune(STUDY | changes, code=CODE, asynchronous=True)
    with Ledger(result.folder) as ledger:
        outputs = current_outputs(ledger.history)
    assert outputs["confirm"]["finalists"][0] == outputs["search"]["ranking"][0]


def test_no_stage_waits_for_the_slowest_run_of_the_one_before(tune, tmp_path):
    """One run of the design goes on until `confirm` has begun."""
    code = f"""
        import os, sqlite3, time

        def solve(params, instance, seed):
            try:
                os.mkdir("{tmp_path}/once")
                ledger = sqlite3.connect("{tmp_path}/out/ledger.db")
                while not ledger.execute("SELECT 1 FROM runs WHERE stage = 'confirm'").fetchall():
                    time.sleep(0.1)
            except FileExistsError:
                pass
            return 1 + (params["x"] - 0.3) ** 2 + seed / 1e12
    """
    result = tune(STUDY | {"target": {"time_limit": 60}}, code=code, asynchronous=True)
    assert (result.failed, len(result.response_table())) == (0, 3)
    assert shoptune.rerun(result.folder).identical
