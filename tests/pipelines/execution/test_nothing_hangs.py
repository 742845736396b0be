"""No run outlives its study, hangs it, or ends it without need."""

import psutil
import pytest
from support import wait_until

from shoptune.tuning.distributed import actors

GRID = {"stages": ["taguchi"], "budget": {"runs": 3}}


def test_descendants_that_leave_the_group_end_with_their_run(tune, tmp_path):
    """Each run checks that those of all earlier ones are gone, however those runs ended."""
    pids = tmp_path / "pids"
    pids.touch()
    start = (
        f"for p in $(cat {pids}); do kill -0 $p && exit 1; done; "
        f"(setsid sleep 600 & echo $! >> {pids}); timeout 600 sleep 600 & echo $! >> {pids}; "
    )
    endings = ["echo 2", "wait", "kill -9 $PPID; wait", "echo 1"]
    target = {"command": "sh -c {s}", "time_limit": 1}
    study = GRID | {"target": target, "parameters": {"s": [start + each for each in endings]}}
    rows = tune(study, runs=4, workers=1).frame()
    assert rows.status.tolist() == ["ok", "timeout", "failed", "ok"]
    assert [psutil.pid_exists(int(pid)) for pid in pids.read_text().split()] == [False] * 8


def test_a_dead_target_is_noticed_although_its_children_hold_its_pipes(tune):
    """There is no time limit. A fork that returns does not answer in the target's place."""
    code = """
        import os, signal, time
        def solve(params, instance, seed):
            if os.fork() == 0:
                time.sleep(600 * (params["k"] == 2))
                return -1
            time.sleep(0.1)
            if params["k"] == 2:
                os.kill(os.getpid(), signal.SIGSEGV)
            return params["k"]
    """
    rows = tune(GRID | {"parameters": {"k": [1, 2, 3]}}, code=code, workers=1).frame()
    assert rows.cost.fillna(0).tolist() == [1, 0, 3]
    assert "signal 11" in rows.error[1]


def test_an_import_that_hangs_is_announced_and_then_stops_the_study(
    tune, caplog, monkeypatch, tmp_path
):
    """What it printed is shown."""
    monkeypatch.setattr(actors, "SLOW_IMPORT_SECONDS", 1)
    code = """
        import os, time
        print(os.getpid(), file=open("pids", "a"), flush=True)
        print("waiting for a licence")
        time.sleep(600)
        def solve(*_): pass
    """
    monkeypatch.chdir(tmp_path)
    study = GRID | {"parameters": {"k": [1, 2]}, "target": {"import_limit": 3}}
    with pytest.raises(RuntimeError, match=r"more than 3 s.*import_limit\nwaiting for a licence"):
        tune(study, code=code)
    assert "has been importing the target" in caplog.text
    pids = list(map(int, (tmp_path / "pids").read_text().split()))
    wait_until(lambda: not any(map(psutil.pid_exists, pids)), 10)


@pytest.mark.parametrize("stages", [["search"], ["taguchi", "search"]])
def test_instances_that_nothing_solves_do_not_end_a_study(tune, stages):
    """They come first."""
    code = "def solve(params, instance, seed): return 1 + params['x'] / ('easy' in instance)"
    study = {
        "instances": {"train": ["hard", "harder", "easy", "easy too"], "shuffle": False},
        "parameters": {"x": {"type": "float", "range": [0, 1]}},
        "stages": stages,
    }
    result = tune(study, code=code, runs=100)
    assert result.frame().status[:3].tolist() == ["failed"] * 3
    assert result.best["x"] < 0.2


def test_a_study_without_any_good_run_names_no_winner(tune):
    """Its budget ends before enough instances were tried."""
    study = {"instances": list("abcd"), "parameters": {"k": [1, 2, 3]}} | GRID
    with pytest.raises(RuntimeError, match="first runs all failed"):
        tune(study, code="def solve(*_): return None")
