"""A run whose output had no room is lost, unless it took all that room itself."""

import json
import os
import resource
import shutil
import subprocess
import sys
from contextlib import closing

import pytest
from shell_work import IMPORTABLE, request, sandbox

from shoptune.tuning.errors import RunError
from shoptune.tuning.evaluation.outcome import Status

FILL = "head -c 9000000 /dev/zero > $TMPDIR/fill"
USE_INODES = "i=0; while touch $TMPDIR/fill$i; do i=$((i+1)); done"
RUNS = """
import json, os, sys
from shell_work import request, sandbox

box = sandbox()
for command in sys.argv[1:]:
    try:
        if command.startswith("others: "):
            os.system(command.removeprefix("others: "))
        elif command == "new sandbox":
            sandbox().prepare()
        else:
            outcome = box.run(request(command))
            print(json.dumps([outcome.status, outcome.cost, outcome.error]))
    except RuntimeError as error:
        print(json.dumps(["refused", None, str(error)]))
box.close()
"""


@pytest.fixture
def on_a_small_disk(tmp_path):
    """Make runs in one sandbox, whose temporary folder holds 8 MB and 64 files."""
    mount = 'mount -t tmpfs -o size=8m,nr_inodes=64 none "$0" && exec "$@"'
    start = ["unshare", "-rm", "sh", "-c", mount, tmp_path]
    if not shutil.which("unshare") or subprocess.call([*start, "true"]):
        pytest.skip("this needs the right to make a mount namespace")

    def run(*commands):
        environment = os.environ | IMPORTABLE | {"TMPDIR": str(tmp_path), "RAY_TMPDIR": ""}
        program = [*start, sys.executable, "-c", RUNS, *commands]
        printed = subprocess.check_output(program, env=environment, timeout=100)
        return [json.loads(line) for line in printed.splitlines()]

    return run


@pytest.mark.parametrize(("fill", "cause"), [(FILL, "No space left"), (USE_INODES, "no inodes")])
def test_runs_are_lost_while_the_folder_is_full(on_a_small_disk, tmp_path, fill, cause):
    """That holds for one that seems to succeed, and for one that fails. With room they go on."""
    clear = "others: rm $TMPDIR/fill*"
    *lost, refused, good = on_a_small_disk(
        *(f"{fill}; true", clear, f"{fill}; exit 2", "echo 1", "new sandbox", clear, "echo 1")
    )
    assert [each[:2] for each in lost] == [["lost", None]] * 3
    assert (refused[0], good) == ("refused", ["ok", 1, None])
    for *_, error in [*lost, refused]:
        assert f"the temporary folder {tmp_path}" in error
        assert "is full" in error
        assert "\n" not in error
    assert cause in lost[0][2]


def test_a_run_that_fills_the_disk_itself_has_failed(on_a_small_disk):
    """The next run has room again."""
    many_files = "mkdir $0; i=0; while touch $0/$i; do i=$((i+1)); done"
    *hogs, good = on_a_small_disk("yes", "yes >&2", "mkdir $0; yes > $0/log; true", many_files, ":")
    assert [(status, cost, error[:13]) for status, cost, error in hogs] == [
        ("failed", None, "the run wrote")
    ] * 4
    assert good[0] == "ok"


def test_a_limit_that_only_a_write_reveals_loses_the_run(tmp_path, monkeypatch):
    """A limit on the size of files stands for a quota: the disk reports room under both."""
    monkeypatch.setenv("RAY_TMPDIR", str(tmp_path))
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with closing(sandbox()) as box:
        box.prepare()
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
        try:
            outcome = box.run(request("head -c 4096 /dev/zero"))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert (outcome.status, outcome.cost) == (Status.LOST, None)


def test_a_folder_that_has_vanished_is_named(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("RAY_TMPDIR", str(folder))
    with closing(sandbox()) as box:
        outcomes = [box.run(request(command)) for command in (f"rm -r {folder}", "echo 1")]
    for outcome in outcomes:
        assert (outcome.status, outcome.cost) == (Status.LOST, None)
        assert str(folder) in outcome.error
        assert outcome.error.endswith("has vanished")
    with pytest.raises(RunError, match=r"has vanished.*TMPDIR"):
        sandbox().prepare()
