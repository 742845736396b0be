"""Starting a user's program, and telling beforehand why it would not start."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.targets import peak_launcher
from shoptune.pipelines.targets.job import Job
from shoptune.pipelines.targets.peak_launcher import CANNOT_START
from shoptune.pipelines.targets.watched_program import Watch, call_watched
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.isolation.process_tree import end_descendants, reaped_cpu_seconds
from shoptune.tuning.isolation.run_output import error_output, tail
from shoptune.tuning.isolation.sandbox import describe_exit

# How much of the end of a program's output is searched for its result.
PARSED_BYTES = 50 * 10**6
# How long a program's children, such as a `tee`, may go on after it.
GRACE_SECONDS = 0.1


class Finished(NamedTuple):
    """A program that has ended, with the end of its standard output.

    Attributes:
        earlier_errors: How much the run had written to standard error before, in earlier tries.
        is_cut: Whether it printed too much for `printed` to hold the start.
        was_ended: It was ended for what it had printed.
    """

    code: int
    printed: str
    seconds: float
    cpu_seconds: float
    earlier_errors: int
    is_cut: bool = False
    was_ended: bool = False

    def errors(self) -> str:
        """Read the end of its standard error, which most parsers do not need."""
        return error_output(PARSED_BYTES)[self.earlier_errors :]

    def failure(self, reason: str | None = None) -> Outcome:
        """Return the outcome of a failed run. The default reason is its exit code."""
        error = f"{reason or describe_exit(self.code)}\n{self.printed[-1000:]}".strip()
        return Outcome(status=Status.FAILED, error=error, seconds=self.seconds)


def run_program(
    words: Sequence[str], job: Job, folder: str, watch: Watch | None = None
) -> Finished:
    """Run a program, and end whatever it leaves running.

    The output goes to a file, since a pipe stays open for as long as any child of the program.
    """
    assert job.paths is not None
    if job.notes_memory:
        words = [sys.executable, "-SI", peak_launcher.__file__, str(job.paths.peaks), *words]
    job.paths.stdout.unlink(missing_ok=True)  # that of an earlier try
    earlier_errors = len(error_output(PARSED_BYTES))
    with job.paths.stdout.open("a+b") as output:
        began = time.perf_counter()
        cpu_before = reaped_cpu_seconds()
        try:
            if watch:
                code, was_ended = call_watched(words, output, folder, watch, PARSED_BYTES)
            else:
                code, was_ended = subprocess.call(words, stdout=output, cwd=folder), False
        except OSError as error:
            reason = f"cannot start {words[0]}: {error.strerror}"
            return Finished(CANNOT_START, reason, 0, 0, earlier_errors)
        seconds = time.perf_counter() - began
        end_descendants(GRACE_SECONDS)
        printed = tail(output, PARSED_BYTES)
        is_cut = output.tell() > PARSED_BYTES
    cpu_seconds = reaped_cpu_seconds() - cpu_before
    return Finished(code, printed, seconds, cpu_seconds, earlier_errors, is_cut, was_ended)


def require_program(program: str, base: Path, *, through_shell: bool = False) -> None:
    """Raise unless a program can be started. A shell starts a script that lacks `#!` too."""
    if "{" in program:
        return
    if found := shutil.which(str(base / program) if "/" in program else program):
        _require_first_line(Path(found), program, through_shell=through_shell)
    elif not (base / program).is_file():
        raise StudyError(f"cannot find the program '{program}', from {base}")
    else:
        fix = f"run chmod +x {base / program}" if "/" in program else f"write ./{program}"
        raise StudyError(f"cannot execute '{program}'; {fix}")


def moved_word(word: str, root: Path) -> str:
    """Return a word of a command for a node where the driver's files lie under `root`."""
    return f"{root}{word}" if word.startswith("/") and os.path.isfile(f"{root}{word}") else word


def _require_first_line(file: Path, program: str, *, through_shell: bool) -> None:
    try:
        with file.open("rb") as opened:
            start = opened.read(1024)
    except OSError:  # a program may be executable without being readable
        return
    line = start.partition(b"\n")[0]
    if line.startswith(b"#!") and line.endswith(b"\r"):
        raise StudyError(
            f"'{program}' has Windows line ends (CRLF), so it cannot start; run dos2unix {file}"
        )
    if line.startswith(b"\xef\xbb\xbf#!"):
        raise StudyError(f"'{program}' has a byte-order mark before its #!; save it without one")
    if not (line.startswith(b"#!") or b"\0" in start or through_shell):
        raise StudyError(
            f"'{program}' does not begin with #!, so it cannot start; make its first line "
            "'#!/bin/sh' or the like, or put its interpreter first in the command"
        )
