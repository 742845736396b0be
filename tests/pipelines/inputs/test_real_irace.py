"""The calls that irace itself makes, beside ours."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from shoptune.pipelines.inputs.irace.keys import KNOWN

pytestmark = pytest.mark.skipif(
    not (shutil.which("Rscript") and Path("/usr/lib/R/site-library/irace").is_dir()),
    reason="irace is not installed",
)

PARAMETERS = """
mode   "--"       c  (fast, "'a b'", "$HOME", "~")
n      "-n "      i  (1, 2)  | mode %in% c("fast", "~")
rate   "--rate="  r  (0.00001, 0.00002) | n == 2
fixed  ""         c  ("--glob ../data/*.txt")
"""
# It has no #!, and prints its cost and its time on two lines of standard error.
RUNNER = """printf '[%s]' "${PWD##*/}" "$@" >> ../calls; echo >> ../calls
echo $# >&2; echo 0.5 >&2
"""
ACLIB_RUNNER = (
    RUNNER.splitlines()[0]
    + """
printf 'Result of this algorithm run: {"status": "SUCCESS", "cost": %s, "runtime": 0.5}\\n\\n' $#
"""
)
SCENARIO = """
execDir = "work"; digits = 2 + 3; maxExperiments = 20 * 20; seed = 1
trainInstancesDir = "data"; trainInstancesFile = "train"
testInstancesDir = "data"; testInstancesFile = "test.txt"; testNbElites = 3
"""


def in_r(code, folder=None):
    done = subprocess.run(
        ["Rscript", "-e", code], cwd=folder, capture_output=True, errors="replace"
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def calls(folder, *, aclib):
    """Take the calls, without what each tuner draws for itself: configuration ids and seeds.

    Each is split into what says where it runs, and the configuration's arguments.
    """
    found = set()
    for line in (folder / "calls").read_text().splitlines():
        words = line[1:-1].split("][")
        drawn = [words.index("--seed") + 1] if aclib else [1, 3]
        kept = [word for place, word in enumerate(words) if place not in drawn]
        start = next(n for n, word in enumerate(kept) if re.match("---$|--(fast|a b|/|~)", word))
        found.add((tuple(kept[:start]), tuple(kept[start:])))
    (folder / "calls").unlink()
    return found


@pytest.mark.parametrize(
    "lines",
    ["", 'boundMax = 7; targetRunnerLauncher = "/bin/sh"', "aclib = 1; boundMax = 7"],
    ids=["plain", "launcher and bound", "aclib"],
)
def test_we_make_the_calls_that_irace_makes(lines, tune, tmp_path):
    """The space is so small that both try every configuration, and every instance."""
    aclib = "aclib" in lines
    files = {
        "scenario.txt": SCENARIO + lines,
        "parameters.txt": PARAMETERS.replace("r  (0.00001, 0.00002)", "c (1, 2)")
        if aclib
        else PARAMETERS,
        "target-runner": ACLIB_RUNNER if aclib else RUNNER,
        "train": "a.txt --size $HOME # a comment\n  b.txt 'two words'\na.txt --size $HOME\n",
        "test.txt": "c.txt\n",
        **{f"data/{name}.txt": name for name in "abc"},
        "work/empty": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "target-runner").chmod(0o755)
    in_r('irace::irace.cmdline("--scenario scenario.txt")', tmp_path)
    theirs = calls(tmp_path, aclib=aclib)

    result = tune(tmp_path / "scenario.txt", runs=60, changes={"confirm.seeds": 1})
    ours, rows = calls(tmp_path, aclib=aclib), result.frame()
    for part in (0, 1):
        assert {call[part] for call in ours} == {call[part] for call in theirs}
    assert (result.failed, set(rows.time)) == (0, {0.5})
    assert rows.cost.min() == min(len(a + b) for a, b in ours) + (not aclib)


def test_we_know_every_key_that_irace_knows():
    """Each is honoured, refused, or said to concern only irace's own race and log."""
    keys = in_r("cat(irace:::.irace.params.names)").split()
    assert len(keys) > 50
    assert set(keys) <= set(KNOWN)
