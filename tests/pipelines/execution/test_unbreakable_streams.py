"""Printing goes on when nobody reads it."""

import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest
from support import SHOPTUNE

PROGRAM = """
import sys
from pathlib import Path
from shoptune.pipelines.execution.unbreakable_streams import unbreakable_streams

streams = sys.stdout, sys.stderr
with unbreakable_streams(), open(sys.argv[1], "w") as file:
    with unbreakable_streams():
        print("progress", file=sys.stderr, flush=True)
    for stream in (sys.stdout, sys.stderr):
        print("much " * 10_000, file=stream)
        print("left in the buffer", end="", file=stream)
    file.write(str(file.fileno() > 2))
assert (sys.stdout, sys.stderr) == streams
assert not any(stream and "write" in vars(stream) for stream in streams)
"""


def run(*command, ending):
    """Run a command whose standard output and error have come to such an end."""
    reader, writer = pty.openpty() if ending == "terminal" else os.pipe()
    os.close(reader)
    closer = ["sh", "-c", '"$@" >&- 2>&-', "sh"] if ending == "closed" else []
    environment = os.environ | {"PYTHONUNBUFFERED": ""}
    with os.fdopen(writer, "wb") as gone:
        return subprocess.call([*closer, *command], stdout=gone, stderr=gone, env=environment)


@pytest.mark.parametrize("ending", ["pipe", "terminal", "closed"])
def test_a_program_goes_on_and_exits_with_0(ending, tmp_path):
    """No file takes the number of a closed stream."""
    assert run(sys.executable, "-c", PROGRAM, tmp_path / "done", ending=ending) == 0
    assert (tmp_path / "done").read_text() == "True"


def test_a_command_keeps_its_exit_code(tmp_path):
    assert run(SHOPTUNE, "best", tmp_path / "nothing", ending="pipe") == 2


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_a_full_disk_is_an_error_only_under_the_results(tmp_path):
    command = [sys.executable, "-c", PROGRAM, tmp_path / "done"]
    with Path("/dev/full").open("wb") as full:
        assert subprocess.call(command, stdout=subprocess.DEVNULL, stderr=full) == 0
        failed = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert failed.returncode
    assert "No space left" in failed.stderr
