"""Reading a program's output while it runs, to end it once that shows it to be hopeless."""

import os
import shutil
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO

from shoptune.tuning.isolation.process_tree import kill_family
from shoptune.tuning.isolation.run_output import error_output

# Takes standard output and standard error so far, and says whether to end the program.
Watch = Callable[[str, str], bool]

# The pause between two readings: at least so many seconds, and so many times what the last took.
LEAST_PAUSE, PAUSE_FACTOR = 0.005, 20
# Python and Fortran hold back what they print to a file, unless they are told not to.
UNBUFFERED = {"PYTHONUNBUFFERED": "1", "GFORTRAN_UNBUFFERED_PRECONNECTED": "y"}


def call_watched(
    words: Sequence[str], output: IO[bytes], folder: str, watch: Watch, most_bytes: int
) -> tuple[int, bool]:
    """Return the exit code, and whether the program was ended with all its processes.

    Each reading takes all whole lines, as the last one will, so the two cannot disagree.
    """
    words, environment = _line_buffered(words)
    with subprocess.Popen(words, stdout=output, cwd=folder, env=environment) as program:
        pause, sizes = LEAST_PAUSE, (0, 0)
        while True:
            with suppress(subprocess.TimeoutExpired):
                return program.wait(pause), False
            before, sizes = sizes, (os.fstat(output.fileno()).st_size, os.fstat(2).st_size)
            if sizes != before and max(sizes) < most_bytes // 2:
                began = time.perf_counter()
                printed = os.pread(output.fileno(), sizes[0], 0).decode(errors="replace")
                if watch(_whole_lines(printed), _whole_lines(error_output(most_bytes))):
                    kill_family(program.pid)
                    return program.wait(), True
                pause = max(LEAST_PAUSE, PAUSE_FACTOR * (time.perf_counter() - began))


def _line_buffered(words: Sequence[str]) -> tuple[Sequence[str], dict[str, str]]:
    """C holds its output back too. `stdbuf` prevents that, but a sanitizer must be told of it."""
    environment = UNBUFFERED | dict(os.environ)
    if not (stdbuf := shutil.which("stdbuf")):
        return words, environment
    environment["ASAN_OPTIONS"] = f"verify_asan_link_order=0:{os.getenv('ASAN_OPTIONS', '')}"
    return [stdbuf, "-oL", *words], environment


def _whole_lines(text: str) -> str:
    return text[: max(text.rfind("\n"), text.rfind("\r")) + 1].replace("\0", "\ufffd")
