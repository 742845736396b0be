"""Runs a program, and notes the peak memory of its largest process: `FILE PROGRAM ARGUMENT...`.

The kernel counts that exactly, but from the memory of whichever process has started the program.
So this one must be small, and imports next to nothing.
"""

import os
import signal
import sys

# What a shell exits with when it cannot start a program.
CANNOT_START = 127


def main(file: str, *words: str) -> int:
    try:
        restored = (signal.SIGPIPE, signal.SIGXFSZ)  # which Python ignores
        pid = os.posix_spawnp(words[0], words, os.environ, setsigdef=restored)
    except OSError as error:
        print(f"cannot start {words[0]}: {error.strerror}")
        return CANNOT_START
    _, status, used = os.wait4(pid, 0)
    with open(file, "a") as peaks:  # noqa: PTH123 (pathlib would be a slow import)
        print(used.ru_maxrss * (1 if sys.platform == "darwin" else 1024), file=peaks)
    if (code := os.waitstatus_to_exitcode(status)) < 0:
        if -code != signal.SIGKILL:
            signal.signal(-code, signal.SIG_DFL)
        os.kill(os.getpid(), -code)
    return code


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
